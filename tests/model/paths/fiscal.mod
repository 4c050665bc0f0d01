// Spending rises for good by a share of the old output, and a tax cut is announced for periods 3 to 6.
var c k y habit outlook;
varexo g tax z;
predetermined_variables k;
parameters alpha beta delta share;
alpha = 0.3; beta = 0.95; delta = 0.1; share = 0.02;

model;
  y = (z(-1)*z)^0.5*k^alpha;
  k(+1) = (1 - delta)*k + y - c - g;
  1/c = beta/c(+1)*((1 - tax(+1))*alpha*y(+1)/k(+1) + 1 - delta);
  habit = 0.5*c(-1) + 0.3*c(-3) + 0.2*habit(-2);
  outlook = log(y(+3)*z(+2) + k);
end;

initval; z = 1; g = 0.2; tax = 0.25; k = 2; y = 1.2; c = 0.8; habit = 0.8; outlook = 1; end;
steady;
delta = 0.09;
endval; g = g + share*y; end;
steady;
shocks; var z; periods 1 2:3; values 0.95 (1 - share); end;
mshocks; var tax; periods 3:6; values 0.5; end;
perfect_foresight_setup(periods=60);
perfect_foresight_solver;
