// R looks for this symbol; extendr registers the routines under its own.
void R_init_censmiss_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_censmiss(void *dll) {
  register_extendr_panic_hook();
  R_init_censmiss_extendr(dll);
}
