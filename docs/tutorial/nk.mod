// A small New Keynesian model. Variables are percent deviations; rates are per quarter.

var y  (long_name='Output')
    pi (long_name='Inflation')
    r  (long_name='Interest rate')
    d  (long_name='Demand')
    u  (long_name='Cost push');

varexo e_d (long_name='Demand shock')
       e_u (long_name='Cost-push shock')
       e_r (long_name='Monetary policy shock');

parameters beta sigma kappa phi_pi phi_y rho_r rho_d rho_u;

beta = 0.99;   sigma = 2;     kappa = 0.1;
phi_pi = 1.5;  phi_y = 0.125;
rho_r = 0.7;   rho_d = 0.7;   rho_u = 0.5;

model(linear);
  y  = y(+1) - (r - pi(+1))/sigma + d;                         // IS curve
  pi = beta*pi(+1) + kappa*y + u;                              // Phillips curve
  r  = rho_r*r(-1) + (1 - rho_r)*(phi_pi*pi + phi_y*y) + e_r;  // Taylor rule
  d  = rho_d*d(-1) + e_d;
  u  = rho_u*u(-1) + e_u;
end;

shocks;
  var e_d; stderr 0.2;
  var e_u; stderr 0.2;
  var e_r; stderr 0.2;
end;

varobs y pi r;

estimated_params;    // name, prior, mean, standard deviation
  sigma,      gamma_pdf,     2,     0.5;
  kappa,      gamma_pdf,     0.1,   0.05;
  phi_pi,     gamma_pdf,     1.5,   0.25;
  phi_y,      gamma_pdf,     0.125, 0.05;
  rho_r,      beta_pdf,      0.7,   0.1;
  rho_d,      beta_pdf,      0.7,   0.1;
  rho_u,      beta_pdf,      0.5,   0.2;
  stderr e_d, inv_gamma_pdf, 0.2,   2;
  stderr e_u, inv_gamma_pdf, 0.2,   2;
  stderr e_r, inv_gamma_pdf, 0.2,   2;
end;
