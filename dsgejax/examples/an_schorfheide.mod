// The small New Keynesian model of An and Schorfheide (2007), "Bayesian Analysis of DSGE Models",
// Econometric Reviews 26, 113-172, in linear form, with the priors of Herbst and Schorfheide (2016),
// "Bayesian Estimation of DSGE Models", Princeton University Press.
//
// Variables are percent deviations from the balanced growth path.

var
    output      (long_name='Output')
    inflation   (long_name='Inflation')
    rate        (long_name='Nominal interest rate')
    spending    (long_name='Government spending')
    technology  (long_name='Technology growth')
    ygr         (long_name='Output growth, percent a quarter')
    infl        (long_name='Inflation, percent a year')
    int         (long_name='Federal funds rate, percent a year')
;

varexo
    e_r         (long_name='Monetary policy shock')
    e_g         (long_name='Spending shock')
    e_z         (long_name='Technology shock')
;

parameters
    tau         (long_name='Inverse elasticity of intertemporal substitution')
    kappa       (long_name='Slope of the Phillips curve')
    psi1        (long_name='Policy response to inflation')
    psi2        (long_name='Policy response to the output gap')
    r_a         (long_name='Time preference, percent a year')
    pi_a        (long_name='Steady inflation, percent a year')
    gamma_q     (long_name='Trend growth, percent a quarter')
    rho_r       (long_name='Interest rate smoothing')
    rho_g       (long_name='Persistence of spending')
    rho_z       (long_name='Persistence of technology growth')
;

// Round numbers near the posterior mode.
tau = 2.3;      kappa = 0.8;    psi1 = 1.9;     psi2 = 0.5;
r_a = 0.4;      pi_a = 3.4;     gamma_q = 0.6;
rho_r = 0.8;    rho_g = 0.98;   rho_z = 0.93;

model(linear);
    # discount = 1 / (1 + r_a/400);

    [name='Consumption Euler equation']
    output - spending = output(+1) - spending(+1) - (rate - inflation(+1) - technology(+1))/tau;

    [name='Phillips curve']
    inflation = discount*inflation(+1) + kappa*(output - spending);

    [name='Monetary policy rule']
    rate = rho_r*rate(-1) + (1 - rho_r)*(psi1*inflation + psi2*(output - spending)) + e_r;

    [name='Government spending']
    spending = rho_g*spending(-1) + e_g;

    [name='Technology growth']
    technology = rho_z*technology(-1) + e_z;

    [name='Observed output growth']
    ygr = gamma_q + output - output(-1) + technology;

    [name='Observed inflation']
    infl = pi_a + 4*inflation;

    [name='Observed interest rate']
    int = pi_a + r_a + 4*gamma_q + 4*rate;
end;

// Every other variable is zero.
steady_state_model;
    ygr = gamma_q;
    infl = pi_a;
    int = pi_a + r_a + 4*gamma_q;
end;

shocks;
    var e_r;    stderr 0.2;
    var e_g;    stderr 0.65;
    var e_z;    stderr 0.2;
end;

// The book gives each inverse gamma as (s, nu), with nu = 4 and s = 0.4, 1 and 0.5.
// Its mean is then s*sqrt(pi/2), and its standard deviation s*sqrt(2 - pi/2).
estimated_params;
//  name        start   prior           mean        sd      support
    stderr e_r, 0.2,    inv_gamma_pdf,  0.50132565, 0.26205455;
    stderr e_g, 0.65,   inv_gamma_pdf,  1.25331414, 0.65513638;
    stderr e_z, 0.2,    inv_gamma_pdf,  0.62665707, 0.32756819;
    tau,        2.3,    gamma_pdf,      2,          0.5;
    kappa,      0.8,    uniform_pdf,    ,           ,       0, 1;
    psi1,       1.9,    gamma_pdf,      1.5,        0.25;
    psi2,       0.5,    gamma_pdf,      0.5,        0.25;
    r_a,        0.4,    gamma_pdf,      0.5,        0.5;
    pi_a,       3.4,    gamma_pdf,      7,          2;
    gamma_q,    0.6,    normal_pdf,     0.4,        0.2;
    rho_r,      0.8,    uniform_pdf,    ,           ,       0, 1;
    rho_g,      0.98,   uniform_pdf,    ,           ,       0, 1;
    rho_z,      0.93,   uniform_pdf,    ,           ,       0, 1;
end;

varobs ygr infl int;

estimation(datafile='an_schorfheide.csv');
