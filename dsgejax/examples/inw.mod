// The model of Iiboshi, Nishiyama and Watanabe (2006) for Japan, from equations (1)-(8) and (10)-(16)
// of Fujiwara and Watanabe's tutorial for the Japanese Economic Association (2010), with the priors
// of its Table 1. Equation (9) only defines employment, and is left out.
//
// Variables are percent deviations from the steady state. No data are bundled: give them with --data.

var
    output       (long_name='Output')
    consumption  (long_name='Consumption')
    investment   (long_name='Investment')
    labor        (long_name='Labour input')
    wage         (long_name='Real wage')
    inflation    (long_name='Inflation, annual rate')
    rate         (long_name='Interest rate, annual')
    pi_q         (long_name='Inflation, quarterly rate')
    r_q          (long_name='Interest rate, quarterly')
    capital      (long_name='Capital')
    q            (long_name='Value of capital')
    rental       (long_name='Rental rate of capital')
    u_c          (long_name='Preference')
    u_inv        (long_name='Investment disturbance')
    u_l          (long_name='Labour supply disturbance')
    u_a          (long_name='Productivity')
    u_g          (long_name='Government spending')
;

varexo
    e_c          (long_name='Preference shock')
    e_inv        (long_name='Investment shock')
    e_q          (long_name='Equity premium shock')
    e_a          (long_name='Productivity shock')
    e_p          (long_name='Price markup shock')
    e_l          (long_name='Labour supply shock')
    e_w          (long_name='Wage markup shock')
    e_g          (long_name='Government spending shock')
    e_m          (long_name='Monetary policy shock')
;

parameters
    theta        (long_name='Habit formation')
    sigma_c      (long_name='Inverse elasticity of intertemporal substitution')
    sigma_l      (long_name='Inverse elasticity of labour supply')
    adjustment   (long_name='Investment adjustment cost, 1/varphi')
    phi          (long_name='One plus the share of fixed costs')
    psi          (long_name='Elasticity of capital utilisation')
    gamma_p      (long_name='Price indexation')
    gamma_w      (long_name='Wage indexation')
    xi_p         (long_name='Calvo probability of prices')
    xi_w         (long_name='Calvo probability of wages')
    rho_m        (long_name='Interest rate smoothing')
    mu_pi        (long_name='Policy response to inflation')
    mu_y         (long_name='Policy response to output')
    rho_a        (long_name='Persistence of productivity')
    rho_c        (long_name='Persistence of preferences')
    rho_g        (long_name='Persistence of government spending')
    rho_l        (long_name='Persistence of labour supply')
    rho_inv      (long_name='Persistence of the investment disturbance')
    beta         (long_name='Discount factor')
    tau          (long_name='Depreciation rate')
    alpha        (long_name='Capital share')
    k_y          (long_name='Capital over quarterly output')
    g_y          (long_name='Government spending over output')
    lambda_w     (long_name='Wage markup')
;

// The tutorial does not print these six. They are those of Iiboshi's later code for the model.
beta = 0.99;    tau = 0.025;    alpha = 0.3;    k_y = 8;    g_y = 0.2;    lambda_w = 0.05;

// The posterior means of Table 2.
theta = 0.641;    sigma_c = 2.041;  sigma_l = 2.427;  adjustment = 8.338;  phi = 1.581;  psi = 0.182;
gamma_p = 0.613;  gamma_w = 0.578;  xi_p = 0.650;     xi_w = 0.367;
rho_m = 0.682;    mu_pi = 1.589;    mu_y = 0.053;
rho_a = 0.851;    rho_c = 0.368;    rho_g = 0.792;    rho_l = 0.462;       rho_inv = 0.871;

model(linear);
    # steady_rental = 1/beta - 1 + tau;
    # substitution = (1 - theta) / ((1 + theta)*sigma_c);
    # wage_slope = lambda_w*(1 - beta*xi_w)*(1 - xi_w) / ((lambda_w + (1 + lambda_w)*sigma_l)*xi_w);
    # price_slope = (1 - beta*xi_p)*(1 - xi_p) / xi_p;

    [name='(1) Consumption']
    consumption = (theta*consumption(-1) + consumption(+1))/(1 + theta)
        - substitution*(r_q - pi_q(+1) - (1 - rho_c)*u_c);

    [name='(2) Investment']
    (1 + beta)*investment = investment(-1) + beta*investment(+1) + q/adjustment + beta*(1 - rho_inv)*u_inv;

    [name='(3) Value of capital']
    q = pi_q(+1) - r_q + ((1 - tau)*q(+1) + steady_rental*rental(+1))/(1 - tau + steady_rental) + e_q;

    [name='(4) Real wage']
    (1 + beta)*wage = beta*wage(+1) + wage(-1) + beta*pi_q(+1) - (1 + beta*gamma_w)*pi_q + gamma_w*pi_q(-1)
        - wage_slope*(wage - sigma_l*labor - sigma_c*(consumption - theta*consumption(-1))/(1 - theta)
                      - u_l - e_w);

    [name='(5) Capital']
    capital = (1 - tau)*capital(-1) + tau*investment(-1);

    [name='(6) Cost minimisation']
    labor = -wage + (1 + psi)*rental + capital(-1);

    [name='(7) Production']
    output = phi*(u_a + alpha*(capital(-1) + psi*rental) + (1 - alpha)*labor);

    [name='(8) Inflation']
    (1 + beta*gamma_p)*pi_q = beta*pi_q(+1) + gamma_p*pi_q(-1)
        + price_slope*(alpha*rental + (1 - alpha)*wage - u_a + e_p);

    [name='(10) Goods market']
    output = (1 - tau*k_y - g_y)*consumption + tau*k_y*investment + steady_rental*psi*k_y*rental + g_y*u_g;

    [name='(11) Monetary policy']
    r_q = rho_m*r_q(-1) + (1 - rho_m)*(mu_pi*pi_q(-1) + mu_y*output) + e_m;

    u_c = rho_c*u_c(-1) + e_c;
    u_inv = rho_inv*u_inv(-1) + e_inv;
    u_l = rho_l*u_l(-1) + e_l;
    u_a = rho_a*u_a(-1) + e_a;
    u_g = rho_g*u_g(-1) + e_g;

    // The data give these two at annual rates.
    inflation = 4*pi_q;
    rate = 4*r_q;
end;

shocks;
    var e_c;    stderr 0.077;
    var e_inv;  stderr 0.046;
    var e_q;    stderr 0.114;
    var e_a;    stderr 0.110;
    var e_p;    stderr 0.245;
    var e_l;    stderr 0.074;
    var e_w;    stderr 0.079;
    var e_g;    stderr 0.043;
    var e_m;    stderr 0.011;
end;

// Table 1's "S.D. 2" of an inverse gamma is read as two degrees of freedom, as in Smets and Wouters
// (2003). Its standard deviation is then infinite. Five normal priors are cut off at zero.
estimated_params;
//  name            start  bounds   prior           mean    sd
    stderr e_c,                     inv_gamma_pdf,  0.2,    inf;
    stderr e_inv,                   inv_gamma_pdf,  0.1,    inf;
    stderr e_q,                     inv_gamma_pdf,  0.4,    inf;
    stderr e_a,                     inv_gamma_pdf,  0.4,    inf;
    stderr e_p,                     inv_gamma_pdf,  0.15,   inf;
    stderr e_l,                     inv_gamma_pdf,  1,      inf;
    stderr e_w,                     inv_gamma_pdf,  0.25,   inf;
    stderr e_g,                     inv_gamma_pdf,  0.3,    inf;
    stderr e_m,                     inv_gamma_pdf,  0.1,    inf;
    theta,                          beta_pdf,       0.7,    0.1;
    sigma_c,        1,     0, inf,  normal_pdf,     1,      0.375;
    sigma_l,        2,     0, inf,  normal_pdf,     2,      0.75;
    adjustment,     4,     0, inf,  normal_pdf,     4,      1.5;
    phi,            1.45,  0, inf,  normal_pdf,     1.45,   0.25;
    psi,            0.2,   0, inf,  normal_pdf,     0.2,    0.075;
    gamma_p,                        beta_pdf,       0.75,   0.15;
    gamma_w,                        beta_pdf,       0.75,   0.15;
    xi_p,                           beta_pdf,       0.75,   0.15;
    xi_w,                           beta_pdf,       0.75,   0.15;
    rho_m,                          beta_pdf,       0.8,    0.1;
    mu_pi,                          normal_pdf,     1.7,    0.1;
    mu_y,                           normal_pdf,     0.125,  0.05;
    rho_a,                          beta_pdf,       0.85,   0.1;
    rho_c,                          beta_pdf,       0.85,   0.1;
    rho_g,                          beta_pdf,       0.85,   0.1;
    rho_l,                          beta_pdf,       0.85,   0.1;
    rho_inv,                        beta_pdf,       0.85,   0.1;
end;

varobs output consumption investment labor wage inflation rate;

stoch_simul(order=1, irf=20) output consumption investment labor wage inflation rate;
