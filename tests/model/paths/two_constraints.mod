// A floor under the interest rate, and a subsidy that caps inflation.
var x pi r shadow d subsidy;
varexo e;
parameters beta kappa rho lowest cap;
beta = 0.99; kappa = 0.05; rho = 0.7; lowest = 0; cap = 0.3;

model;
  x = x(+1) - (r - 1 - pi(+1) - d);
  pi = 0.3*pi(-1) + 0.7*beta*pi(+1) + kappa*x - subsidy;
  shadow = 0.5*shadow(-1) + 0.5*(1 + 1.5*pi + 0.25*x);
  d = rho*d(-1) + e;
  [name='rate', relax='zlb'] r = shadow;
  [name='rate', bind='zlb'] r = lowest;
  [name='prices', relax='ceiling'] subsidy = 0;
  [name='prices', bind='ceiling'] pi = cap;
end;

occbin_constraints;
  name 'zlb'; bind shadow < lowest; relax shadow > lowest;
  name 'ceiling'; bind pi > cap; relax subsidy < 0;
end;

steady_state_model; x = 0; pi = 0; r = 1; shadow = 1; d = 0; subsidy = 0; end;
steady;
shocks(surprise); var e; periods 2 4 12; values -2 -0.5 2; end;
occbin_setup;
occbin_solver(simul_periods=25);
