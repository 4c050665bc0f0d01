// The variant of Christiano, Eichenbaum and Evans (2005) in Fujiwara and Watanabe's tutorial (2010):
// habits, a cost of changing investment, and quadratic costs of changing prices and wages.
// It is written in levels, from the problems of the household, the firm and the central bank.
//
// Quantities are divided by a trend of technology that grows by the factor `trend_growth`. Subsidies offset
// both markups, and steady inflation is zero. The tutorial gives no calibration: these are usual
// quarterly values. The AR(1) laws of technology, and the monetary shock, are added here.

var
    output            (long_name='Output')
    consumption       (long_name='Consumption')
    investment        (long_name='Investment')
    capital           (long_name='Capital, at the end of the period')
    hours             (long_name='Hours')
    wage              (long_name='Real wage')
    rental            (long_name='Rental rate of capital')
    q                 (long_name='Value of capital')
    marginal_cost     (long_name='Real marginal cost')
    marginal_utility  (long_name='Marginal utility of income')
    inflation         (long_name='Gross inflation')
    wage_inflation    (long_name='Gross nominal wage growth, over the trend')
    rate              (long_name='Gross nominal interest rate')
    technology        (long_name='Level of technology, over the trend')
    trend_growth      (long_name='Gross growth of the trend')
;

varexo
    e_z               (long_name='Technology level shock')
    e_u               (long_name='Technology growth shock')
    e_m               (long_name='Monetary policy shock')
;

parameters
    alpha             (long_name='Capital share')
    beta              (long_name='Discount factor')
    delta             (long_name='Depreciation rate')
    mu                (long_name='Steady gross growth')
    b                 (long_name='Habit formation')
    sigma_l           (long_name='Inverse elasticity of labour supply')
    psi_l             (long_name='Disutility of work')
    adjustment        (long_name='Curvature of the cost of changing investment')
    theta_p           (long_name='Elasticity of substitution between goods')
    theta_h           (long_name='Elasticity of substitution between workers')
    zeta_p            (long_name='Cost of changing prices')
    zeta_w            (long_name='Cost of changing wages')
    rho               (long_name='Interest rate smoothing')
    eta               (long_name='Policy response to expected inflation')
    eta_y             (long_name='Policy response to output')
    rho_z             (long_name='Persistence of the level of technology')
    rho_u             (long_name='Persistence of technology growth')
;

alpha = 0.36;   beta = 0.995;   delta = 0.025;   mu = 1.004;
b = 0.65;       sigma_l = 1;    psi_l = 1;       adjustment = 2.5;
theta_p = 6;    theta_h = 21;   zeta_p = 60;     zeta_w = 700;
rho = 0.8;      eta = 1.5;      eta_y = 0.025;   rho_z = 0.9;    rho_u = 0.3;

model;
    # discount = beta*marginal_utility(+1)/(marginal_utility*trend_growth(+1));
    # used_capital = capital(-1)/trend_growth;
    # step = trend_growth*investment/investment(-1);
    # next_step = trend_growth(+1)*investment(+1)/investment;
    # installed = 1 - adjustment/2*(step - mu)^2;
    # wage_subsidy = theta_h/(theta_h - 1);
    # wage_loss = zeta_w/2*(wage_inflation - 1)^2;

    [name='Consumption']
    marginal_utility = 1/(consumption - b*consumption(-1)/trend_growth)
        - beta*b/(trend_growth(+1)*consumption(+1) - b*consumption);

    [name='Bonds']
    1 = discount*rate/inflation(+1);

    [name='Value of capital']
    q = discount*(rental(+1) + (1 - delta)*q(+1));

    [name='Investment']
    1 = q*(installed - adjustment*(step - mu)*step) + discount*q(+1)*adjustment*(next_step - mu)*next_step^2;

    [name='Capital']
    capital = (1 - delta)*used_capital + installed*investment;

    [name='Wage setting']
    zeta_w*(wage_inflation - 1)*wage_inflation
        = (theta_h - 1)*(psi_l*hours^sigma_l/(marginal_utility*wage) - 1 + wage_loss)
        + discount*trend_growth(+1)*wage(+1)*hours(+1)/(wage*hours)
          *zeta_w*(wage_inflation(+1) - 1)*wage_inflation(+1);

    [name='Wage inflation']
    wage_inflation = inflation*wage/wage(-1);

    [name='Production']
    output = used_capital^alpha * (technology*hours)^(1 - alpha);

    [name='Demand for labour']
    wage = marginal_cost*(1 - alpha)*output/hours;

    [name='Demand for capital']
    rental = marginal_cost*alpha*output/used_capital;

    [name='Price setting']
    zeta_p*(inflation - 1)*inflation = theta_p*(marginal_cost - 1)
        + discount*trend_growth(+1)*output(+1)/output*zeta_p*(inflation(+1) - 1)*inflation(+1);

    [name='Resources']
    output = consumption + investment + zeta_p/2*(inflation - 1)^2*output + wage_subsidy*wage*hours*wage_loss;

    [name='Monetary policy']
    rate = rho*rate(-1) + e_m
        + (1 - rho)*(mu/beta + eta*(inflation(+1) - 1) + eta_y*(output/steady_state(output) - 1));

    [name='Level of technology']
    log(technology) = rho_z*log(technology(-1)) + e_z;

    [name='Growth of technology']
    log(trend_growth/mu) = rho_u*log(trend_growth(-1)/mu) + e_u;
end;

steady_state_model;
    technology = 1;   trend_growth = mu;   inflation = 1;   wage_inflation = 1;   q = 1;   marginal_cost = 1;
    rate = mu/beta;
    rental = mu/beta - 1 + delta;
    k_h = (alpha/rental)^(1/(1 - alpha));
    c_h = k_h^alpha - (mu - 1 + delta)*k_h;
    habit = (mu - beta*b)/(mu - b);
    wage = (1 - alpha)*k_h^alpha;
    hours = (habit*wage/(psi_l*c_h))^(1/(1 + sigma_l));
    output = k_h^alpha*hours;
    consumption = c_h*hours;
    investment = output - consumption;
    capital = mu*k_h*hours;
    marginal_utility = habit/consumption;
end;

shocks;
    var e_z;    stderr 0.01;
    var e_u;    stderr 0.005;
    var e_m;    stderr 0.002;
end;

steady;
check;
stoch_simul(order=1, irf=24, loglinear) output consumption investment hours wage inflation rate;
