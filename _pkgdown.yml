destination: build/site

template:
  bootstrap: 5

reference:
  - title: Estimators
    contents: [er_censmar, pois_censmar, mker_mnar, wcqr_miss, elwqr_mnar, censmiss_control, censmiss-input, censmiss-survey]
  - title: Working with a fit
    contents:
      - censmiss-methods
      - summary.censmiss
      - vcov.censmiss
      - predict.censmiss
      - anova.censmiss
      - plot.censmiss
      - tidy.censmiss
      - at_tau
      - correction_models
  - title: Can it be trusted?
    contents: [diagnose, sensitivity, boot_fit, kink_test]
  - title: Data
    contents: [gbsg_mar, simulated-data, simulation-designs, study_data]

articles:
  - title: Case studies
    navbar: ~
    contents: [gbsg, counts, nghs, nhanes]
  - title: Evidence
    navbar: ~
    contents: [validation]
