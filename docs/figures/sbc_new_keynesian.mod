// The bundled three-equation model, observed with errors, for the calibration study in docs/guides/sbc.md.
// The prior of theta reaches well below 1, where the model is indeterminate.

@#include "../../dsgejax/examples/new_keynesian.mod"

varobs gap inflation rate;

estimated_params;
    stderr e_n,         inv_gamma_pdf,  0.25,   0.1;
    stderr gap,         inv_gamma_pdf,  0.3,    0.1;
    stderr inflation,   inv_gamma_pdf,  0.15,   0.05;
    stderr rate,        inv_gamma_pdf,  0.15,   0.05;
    kappa,              gamma_pdf,      0.1,    0.04;
    theta,              gamma_pdf,      1.5,    0.4;
    rho,                beta_pdf,       0.7,    0.1;
end;
