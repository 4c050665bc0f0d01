// A small model that uses each feature of Dynare's estimation in turn.
@#ifndef trend
@#define trend = false
@#endif
@#ifndef walk
@#define walk = false
@#endif
@#ifndef options
@#define options = "presample=0"
@#endif
var x p r g z level yobs pobs robs;
varexo eg ez er;
parameters kappa psi rho_g rho_z slope mean_p;
kappa = 0.2; psi = 1.6; rho_g = 0.8; rho_z = 0.5; slope = 0.05; mean_p = 0;

model(linear);
  x = x(+1) - (r - p(+1)) + g;
  p = 0.99*p(+1) + kappa*x + z;
  r = 0.5*r(-1) + 0.5*psi*p + er;
  g = rho_g*g(-1) + eg;
  z = rho_z*z(-2) + ez;
@#if walk
  level = level(-1) + kappa*p;
@#else
  level = 0.9*level(-1) + kappa*p;
@#endif
  yobs = x + level;
  pobs = p + mean_p;
  robs = r + 2*mean_p;
end;

shocks;
  var eg; stderr 0.4;
  var ez; stderr 0.3;
  var er; stderr 0.2;
  corr eg, er = -0.3;
  var robs; stderr 0.15;
end;

varobs yobs pobs robs;

@#if trend
observation_trends;
  yobs (slope);
  pobs (slope/10);
end;
@#endif

estimated_params;
  stderr eg, 0.6, , , inv_gamma_pdf, 0.5, inf;
  stderr pobs, 0.25, , , gamma_pdf, 0.2, 0.1;
  corr eg, ez, 0.2, , , beta_pdf, 0, 0.3, -1, 1;
  kappa, 0.3, , , weibull_pdf, 0.3, 0.1;
  psi, 1.8, , , inv_gamma2_pdf, 1.5, 0.25, 1;
  rho_g, 0.7, , , uniform_pdf, , , 0, 1;
  slope, 0.04, , , normal_pdf, 0, 0.1;
  mean_p, 0, , , normal_pdf, 0, 1;
end;

estimation(datafile='features.csv', mode_compute=0, mh_replic=0, plot_priors=0, nograph, @{options});
