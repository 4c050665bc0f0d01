// Smets and Wouters (2007), "Shocks and Frictions in US Business Cycles: A Bayesian DSGE Approach",
// American Economic Review 97(3), 586-606.
//
// Variables are percent deviations from the balanced growth path. Those that end in _flex belong to
// the economy with flexible prices and wages and no markup shocks, which defines potential output.
// Parameters, shocks and observables keep the names by which the authors' estimates are known.

var
    output              (long_name='Output')
    consumption         (long_name='Consumption')
    investment          (long_name='Investment')
    q                   (long_name='Value of installed capital')
    capital             (long_name='Installed capital')
    services            (long_name='Capital services')
    utilization         (long_name='Capital utilization')
    rental              (long_name='Rental rate of capital')
    hours               (long_name='Hours worked')
    wage                (long_name='Real wage')
    marginal_cost       (long_name='Real marginal cost')
    inflation           (long_name='Inflation')
    rate                (long_name='Nominal interest rate')

    output_flex         (long_name='Potential output')
    consumption_flex    (long_name='Consumption, flexible prices')
    investment_flex     (long_name='Investment, flexible prices')
    q_flex              (long_name='Value of installed capital, flexible prices')
    capital_flex        (long_name='Installed capital, flexible prices')
    services_flex       (long_name='Capital services, flexible prices')
    utilization_flex    (long_name='Capital utilization, flexible prices')
    rental_flex         (long_name='Rental rate of capital, flexible prices')
    hours_flex          (long_name='Hours worked, flexible prices')
    wage_flex           (long_name='Real wage, flexible prices')
    real_rate_flex      (long_name='Natural real interest rate')

    productivity        (long_name='Total factor productivity')
    risk_premium        (long_name='Risk premium disturbance')
    spending            (long_name='Exogenous spending')
    investment_tech     (long_name='Investment-specific technology')
    policy              (long_name='Monetary policy disturbance')
    price_markup        (long_name='Price markup disturbance')
    wage_markup         (long_name='Wage markup disturbance')
    price_innovation    (long_name='Price markup innovation, for the moving average')
    wage_innovation     (long_name='Wage markup innovation, for the moving average')

    dy                  (long_name='Output growth')
    dc                  (long_name='Consumption growth')
    dinve               (long_name='Investment growth')
    dw                  (long_name='Real wage growth')
    labobs              (long_name='Observed hours')
    pinfobs             (long_name='Observed inflation')
    robs                (long_name='Federal funds rate, quarterly')
;

varexo
    ea                  (long_name='Productivity shock')
    eb                  (long_name='Risk premium shock')
    eg                  (long_name='Spending shock')
    eqs                 (long_name='Investment shock')
    em                  (long_name='Monetary policy shock')
    epinf               (long_name='Price markup shock')
    ew                  (long_name='Wage markup shock')
;

parameters
    csigma              (long_name='Inverse elasticity of intertemporal substitution')
    chabb               (long_name='Habit')
    csigl               (long_name='Inverse elasticity of labor supply')
    calfa               (long_name='Capital share')
    cfc                 (long_name='One plus the share of fixed costs')
    csadjcost           (long_name='Investment adjustment cost')
    czcap               (long_name='Capital utilization cost')
    cprobp              (long_name='Calvo probability, prices')
    cprobw              (long_name='Calvo probability, wages')
    cindp               (long_name='Price indexation')
    cindw               (long_name='Wage indexation')
    crpi                (long_name='Policy response to inflation')
    cry                 (long_name='Policy response to the output gap')
    crdy                (long_name='Policy response to the change in the gap')
    crr                 (long_name='Interest rate smoothing')
    ctrend              (long_name='Trend growth, percent a quarter')
    constepinf          (long_name='Steady inflation, percent a quarter')
    constebeta          (long_name='Time preference, percent a quarter')
    constelab           (long_name='Steady hours')
    crhoa               (long_name='Persistence of productivity')
    crhob               (long_name='Persistence of the risk premium')
    crhog               (long_name='Persistence of spending')
    crhoqs              (long_name='Persistence of investment technology')
    crhoms              (long_name='Persistence of the policy disturbance')
    crhopinf            (long_name='Persistence of the price markup')
    crhow               (long_name='Persistence of the wage markup')
    cmap                (long_name='Moving average of the price markup')
    cmaw                (long_name='Moving average of the wage markup')
    cgy                 (long_name='Response of spending to productivity')
    ctou                (long_name='Depreciation rate')
    cg                  (long_name='Spending share of output')
    clandaw             (long_name='Steady wage markup')
    curvp               (long_name='Kimball curvature, goods')
    curvw               (long_name='Kimball curvature, labor')
;

// Fixed in the paper.
ctou = 0.025;       cg = 0.18;          clandaw = 1.5;      curvp = 10;         curvw = 10;

// The authors' posterior mode, to three decimals.
csigma = 1.395;     chabb = 0.712;      csigl = 1.920;
calfa = 0.193;      cfc = 1.615;        csadjcost = 5.488;  czcap = 0.547;
cprobp = 0.656;     cprobw = 0.738;     cindp = 0.228;      cindw = 0.592;
crpi = 2.029;       cry = 0.085;        crdy = 0.223;       crr = 0.815;
ctrend = 0.432;     constepinf = 0.818; constebeta = 0.161; constelab = -0.103;
crhoa = 0.959;      crhob = 0.182;      crhog = 0.976;      crhoqs = 0.710;     crhoms = 0.127;
crhopinf = 0.904;   crhow = 0.972;      cmap = 0.745;       cmaw = 0.888;       cgy = 0.526;

model(linear);
    // The balanced growth path.
    # growth = 1 + ctrend/100;
    # gross_real_rate = (1 + constebeta/100) * growth^csigma;
    # discount = growth / gross_real_rate;
    # rental_ss = gross_real_rate - 1 + ctou;
    # wage_ss = (1 - calfa) * (calfa^calfa / (cfc * rental_ss^calfa))^(1/(1 - calfa));
    # capital_share = cfc * (calfa * wage_ss / ((1 - calfa) * rental_ss))^(1 - calfa);
    # investment_share = (growth - 1 + ctou) * capital_share;
    # consumption_share = 1 - cg - investment_share;
    # rental_share = rental_ss * capital_share;
    # labor_income = (1 - calfa) * rental_share / (calfa * clandaw * consumption_share);

    // Coefficients of the linear equations.
    # habit = chabb / growth;
    # c1 = habit / (1 + habit);
    # c2 = (csigma - 1) * labor_income / (csigma * (1 + habit));
    # c3 = (1 - habit) / (csigma * (1 + habit));
    # i1 = 1 / (1 + discount);
    # i2 = i1 / (growth^2 * csadjcost);
    # q1 = (1 - ctou) / gross_real_rate;
    # z1 = (1 - czcap) / czcap;
    # k1 = (1 - ctou) / growth;
    # k2 = (1 - k1) * growth^2 * csadjcost;
    # price_slope = (1 - discount*cprobp) * (1 - cprobp) / (cprobp * (1 + (cfc - 1)*curvp));
    # wage_slope = (1 - discount*cprobw) * (1 - cprobw) / (cprobw * (1 + (clandaw - 1)*curvw));

    // As in the authors' estimates, the risk premium is scaled to move consumption one for one,
    // and k2 lacks the factor (1 + discount) that the paper prints.

    [name='Resource constraint']
    output = consumption_share*consumption + investment_share*investment + rental_share*utilization
        + spending;

    [name='Consumption Euler equation']
    consumption = c1*consumption(-1) + (1 - c1)*consumption(+1) + c2*(hours - hours(+1))
        - c3*(rate - inflation(+1)) + risk_premium;

    [name='Investment Euler equation']
    investment = i1*investment(-1) + (1 - i1)*investment(+1) + i2*q + investment_tech;

    [name='Value of capital']
    q = q1*q(+1) + (1 - q1)*rental(+1) - (rate - inflation(+1)) + risk_premium/c3;

    [name='Production function']
    output = cfc * (calfa*services + (1 - calfa)*hours + productivity);

    [name='Capital services']
    services = capital(-1) + utilization;

    [name='Capital utilization']
    utilization = z1*rental;

    [name='Capital accumulation']
    capital = k1*capital(-1) + (1 - k1)*investment + k2*investment_tech;

    [name='Marginal cost']
    marginal_cost = wage - calfa*(services - hours) - productivity;

    [name='Price Phillips curve']
    inflation = (cindp*inflation(-1) + discount*inflation(+1) + price_slope*marginal_cost)
        / (1 + discount*cindp) + price_markup;

    [name='Rental rate of capital']
    rental = wage - (services - hours);

    [name='Wage Phillips curve']
    wage = i1*(wage(-1) + cindw*inflation(-1) - (1 + discount*cindw)*inflation)
        + (1 - i1)*(wage(+1) + inflation(+1))
        - i1*wage_slope*(wage - csigl*hours - (consumption - habit*consumption(-1))/(1 - habit))
        + wage_markup;

    [name='Monetary policy rule']
    rate = crr*rate(-1) + (1 - crr)*(crpi*inflation + cry*(output - output_flex))
        + crdy*((output - output_flex) - (output(-1) - output_flex(-1))) + policy;

    [name='Resource constraint, flexible prices']
    output_flex = consumption_share*consumption_flex + investment_share*investment_flex
        + rental_share*utilization_flex + spending;

    [name='Consumption Euler equation, flexible prices']
    consumption_flex = c1*consumption_flex(-1) + (1 - c1)*consumption_flex(+1)
        + c2*(hours_flex - hours_flex(+1)) - c3*real_rate_flex + risk_premium;

    [name='Investment Euler equation, flexible prices']
    investment_flex = i1*investment_flex(-1) + (1 - i1)*investment_flex(+1) + i2*q_flex + investment_tech;

    [name='Value of capital, flexible prices']
    q_flex = q1*q_flex(+1) + (1 - q1)*rental_flex(+1) - real_rate_flex + risk_premium/c3;

    [name='Production function, flexible prices']
    output_flex = cfc * (calfa*services_flex + (1 - calfa)*hours_flex + productivity);

    [name='Capital services, flexible prices']
    services_flex = capital_flex(-1) + utilization_flex;

    [name='Capital utilization, flexible prices']
    utilization_flex = z1*rental_flex;

    [name='Capital accumulation, flexible prices']
    capital_flex = k1*capital_flex(-1) + (1 - k1)*investment_flex + k2*investment_tech;

    [name='Constant price markup']
    wage_flex = calfa*(services_flex - hours_flex) + productivity;

    [name='Rental rate of capital, flexible prices']
    rental_flex = wage_flex - (services_flex - hours_flex);

    [name='Constant wage markup']
    wage_flex = csigl*hours_flex + (consumption_flex - habit*consumption_flex(-1))/(1 - habit);

    [name='Productivity']
    productivity = crhoa*productivity(-1) + ea;

    [name='Risk premium']
    risk_premium = crhob*risk_premium(-1) + eb;

    [name='Exogenous spending']
    spending = crhog*spending(-1) + eg + cgy*ea;

    [name='Investment-specific technology']
    investment_tech = crhoqs*investment_tech(-1) + eqs;

    [name='Monetary policy disturbance']
    policy = crhoms*policy(-1) + em;

    [name='Price markup']
    price_markup = crhopinf*price_markup(-1) + price_innovation - cmap*price_innovation(-1);

    [name='Wage markup']
    wage_markup = crhow*wage_markup(-1) + wage_innovation - cmaw*wage_innovation(-1);

    [name='Price markup innovation']
    price_innovation = epinf;

    [name='Wage markup innovation']
    wage_innovation = ew;

    [name='Observed output growth']
    dy = ctrend + output - output(-1);

    [name='Observed consumption growth']
    dc = ctrend + consumption - consumption(-1);

    [name='Observed investment growth']
    dinve = ctrend + investment - investment(-1);

    [name='Observed wage growth']
    dw = ctrend + wage - wage(-1);

    [name='Observed hours']
    labobs = constelab + hours;

    [name='Observed inflation']
    pinfobs = constepinf + inflation;

    [name='Observed interest rate']
    robs = 100*(gross_real_rate*(1 + constepinf/100) - 1) + rate;
end;

// Every other variable is zero.
steady_state_model;
    dy = ctrend;
    dc = ctrend;
    dinve = ctrend;
    dw = ctrend;
    labobs = constelab;
    pinfobs = constepinf;
    robs = 100*((1 + constebeta/100) * (1 + ctrend/100)^csigma * (1 + constepinf/100) - 1);
end;

shocks;
    var ea;     stderr 0.452;
    var eb;     stderr 0.242;
    var eg;     stderr 0.520;
    var eqs;    stderr 0.450;
    var em;     stderr 0.240;
    var epinf;  stderr 0.141;
    var ew;     stderr 0.244;
end;

estimated_params;
//  name           start      lower   upper   prior           mean    sd
    stderr ea,     0.4618,    0.01,   3,      inv_gamma_pdf,  0.1,    2;
    stderr eb,     0.1818513, 0.025,  5,      inv_gamma_pdf,  0.1,    2;
    stderr eg,     0.609,     0.01,   3,      inv_gamma_pdf,  0.1,    2;
    stderr eqs,    0.46017,   0.01,   3,      inv_gamma_pdf,  0.1,    2;
    stderr em,     0.2397,    0.01,   3,      inv_gamma_pdf,  0.1,    2;
    stderr epinf,  0.1455,    0.01,   3,      inv_gamma_pdf,  0.1,    2;
    stderr ew,     0.2089,    0.01,   3,      inv_gamma_pdf,  0.1,    2;
    crhoa,         0.9676,    0.01,   0.9999, beta_pdf,       0.5,    0.2;
    crhob,         0.2703,    0.01,   0.9999, beta_pdf,       0.5,    0.2;
    crhog,         0.993,     0.01,   0.9999, beta_pdf,       0.5,    0.2;
    crhoqs,        0.5724,    0.01,   0.9999, beta_pdf,       0.5,    0.2;
    crhoms,        0.3,       0.01,   0.9999, beta_pdf,       0.5,    0.2;
    crhopinf,      0.8692,    0.01,   0.9999, beta_pdf,       0.5,    0.2;
    crhow,         0.9546,    0.001,  0.9999, beta_pdf,       0.5,    0.2;
    cmap,          0.7652,    0.01,   0.9999, beta_pdf,       0.5,    0.2;
    cmaw,          0.8936,    0.01,   0.9999, beta_pdf,       0.5,    0.2;
    csadjcost,     6.3325,    2,      15,     normal_pdf,     4,      1.5;
    csigma,        1.2312,    0.25,   3,      normal_pdf,     1.5,    0.375;
    chabb,         0.7205,    0.001,  0.99,   beta_pdf,       0.7,    0.1;
    cprobw,        0.7937,    0.3,    0.95,   beta_pdf,       0.5,    0.1;
    csigl,         2.8401,    0.25,   10,     normal_pdf,     2,      0.75;
    cprobp,        0.7813,    0.5,    0.95,   beta_pdf,       0.5,    0.1;
    cindw,         0.4425,    0.01,   0.99,   beta_pdf,       0.5,    0.15;
    cindp,         0.3291,    0.01,   0.99,   beta_pdf,       0.5,    0.15;
    czcap,         0.2648,    0.01,   1,      beta_pdf,       0.5,    0.15;
    cfc,           1.4672,    1,      3,      normal_pdf,     1.25,   0.125;
    crpi,          1.7985,    1,      3,      normal_pdf,     1.5,    0.25;
    crr,           0.8258,    0.5,    0.975,  beta_pdf,       0.75,   0.1;
    cry,           0.0893,    0.001,  0.5,    normal_pdf,     0.125,  0.05;
    crdy,          0.2239,    0.001,  0.5,    normal_pdf,     0.125,  0.05;
    constepinf,    0.7,       0.1,    2,      gamma_pdf,      0.625,  0.1;
    constebeta,    0.742,     0.01,   2,      gamma_pdf,      0.25,   0.1;
    constelab,     1.2918,    -10,    10,     normal_pdf,     0,      2;
    ctrend,        0.3982,    0.1,    0.8,    normal_pdf,     0.4,    0.1;
    cgy,           0.05,      0.01,   2,      normal_pdf,     0.5,    0.25;
    calfa,         0.24,      0.01,   1,      normal_pdf,     0.3,    0.05;
end;

varobs dy dc dinve labobs pinfobs dw robs;

estimation(datafile='sw07.csv', presample=4, lik_init=1);
