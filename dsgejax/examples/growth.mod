// The neoclassical growth model of Fujiwara and Watanabe's tutorial (2010), in levels. A planner
// maximises the discounted sum of c^(1-sigma)/(1-sigma) - chi*h^2/2.
//
// The tutorial has neither a shock nor a calibration. The technology shock is added here, and the
// values are usual quarterly ones. With sigma = 1 and delta = 1, capital = alpha*beta*output exactly.

var
    output       (long_name='Output')
    consumption  (long_name='Consumption')
    investment   (long_name='Investment')
    capital      (long_name='Capital, at the end of the period')
    hours        (long_name='Hours')
    technology   (long_name='Log of technology')
;

varexo e_z (long_name='Technology shock');

parameters
    alpha        (long_name='Capital share')
    beta         (long_name='Discount factor')
    delta        (long_name='Depreciation rate')
    sigma        (long_name='Inverse elasticity of intertemporal substitution')
    chi          (long_name='Disutility of work')
    rho          (long_name='Persistence of technology')
;

alpha = 0.33;   beta = 0.99;   delta = 0.025;   sigma = 1;   chi = 8;   rho = 0.95;

model;
    [name='Production']
    output = exp(technology) * capital(-1)^alpha * hours^(1 - alpha);

    [name='Resources']
    output = consumption + investment;

    [name='Capital']
    capital = (1 - delta)*capital(-1) + investment;

    [name='Labour supply']
    chi*hours = consumption^(-sigma) * (1 - alpha)*output/hours;

    [name='Euler equation']
    1 = beta * (consumption/consumption(+1))^sigma * (1 - delta + alpha*output(+1)/capital);

    [name='Technology']
    technology = rho*technology(-1) + e_z;
end;

steady_state_model;
    k_h = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
    c_h = k_h^alpha - delta*k_h;
    hours = ((1 - alpha)*k_h^alpha / (chi*c_h^sigma))^(1/(1 + sigma));
    capital = k_h*hours;
    output = k_h^alpha*hours;
    consumption = c_h*hours;
    investment = delta*capital;
    technology = 0;
end;

shocks;
    var e_z;    stderr 0.007;
end;

steady;
check;
stoch_simul(order=1, irf=40);
