// The three-equation New Keynesian model of Fujiwara and Watanabe's tutorial (2010).
// It has a unique stable solution just when theta > 1: the Taylor principle.
//
// The tutorial gives no calibration, and no law for the natural rate: here it is an AR(1).
// Variables are percent deviations from the steady state.

var
    gap           (long_name='Output gap')
    inflation     (long_name='Inflation')
    rate          (long_name='Nominal interest rate')
    natural_rate  (long_name='Natural rate of interest')
;

varexo e_n (long_name='Natural rate shock');

parameters
    beta          (long_name='Discount factor')
    sigma         (long_name='Inverse elasticity of intertemporal substitution')
    kappa         (long_name='Slope of the Phillips curve')
    theta         (long_name='Policy response to inflation')
    rho           (long_name='Persistence of the natural rate')
;

beta = 0.99;    sigma = 1;    kappa = 0.1;    theta = 1.5;    rho = 0.8;

model(linear);
    [name='IS curve']
    gap = gap(+1) - (rate - inflation(+1) - natural_rate)/sigma;

    [name='Phillips curve']
    inflation = beta*inflation(+1) + kappa*gap;

    [name='Taylor rule']
    rate = theta*inflation;

    [name='Natural rate']
    natural_rate = rho*natural_rate(-1) + e_n;
end;

shocks;
    var e_n;    stderr 0.25;
end;

check;
stoch_simul(order=1, irf=20);
