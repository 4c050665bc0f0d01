// A world of four regions, of the size and build of a central bank's projection model. It is log-linear,
// and it was written for timing: the calibration is conventional, and was fitted to nothing.
//
// Each region has saving and hand-to-mouth households, a traded and a non-traded sector, importers who price
// in local currency, sticky wages, entrepreneurs who pay a spread, a fiscal rule and an interest-rate rule.
// Prices are relative to the region's consumer prices, and exchange rates are against the first region.

@#define regions = ["us", "ea", "as", "rw"]
@#define sizes = [0.3, 0.25, 0.15, 0.3]
@#define sectors = ["t", "n"]
@#define processes = ["risk", "efficiency", "credit", "tech_t", "tech_n", "spending", "markup", "wage_markup", "trade"]
@#define persistence = [0.7, 0.6, 0.8, 0.9, 0.92, 0.9, 0.4, 0.3, 0.75]
@#define deviation = [0.15, 0.5, 0.1, 0.9, 0.5, 1.2, 0.1, 0.15, 1.5]

var oil world_tech world_gdp;
varexo e_oil e_world_tech;
parameters beta depreciation sigma habit frisch hand_to_mouth adjustment utilization_cost accelerator
    leverage survival alpha_t alpha_n substitution trade_elasticity openness non_traded oil_share indexation
    kappa_m debt_premium tax_response c_share i_share g_share rho_oil rho_world_tech rho_uip;

beta = 0.99;            depreciation = 0.025;   sigma = 1.5;            habit = 0.7;
frisch = 0.7;           hand_to_mouth = 0.2;    adjustment = 5;         utilization_cost = 2;
accelerator = 0.04;     leverage = 2;           survival = 0.96;        alpha_t = 0.38;
alpha_n = 0.28;         substitution = 0.8;     trade_elasticity = 1.5; openness = 0.25;
non_traded = 0.45;      oil_share = 0.03;       indexation = 0.3;       kappa_m = 0.08;
debt_premium = 0.01;    tax_response = 0.03;    c_share = 0.6;          i_share = 0.2;
g_share = 0.2;          rho_oil = 0.9;          rho_world_tech = 0.95;  rho_uip = 0.85;

@#for p in 1:length(processes)
parameters rho_@{processes[p]};
rho_@{processes[p]} = @{persistence[p]};
@#endfor

@#for k in 1:length(regions)
@#define i = regions[k]
var utility_@{i} savers_@{i} spenders_@{i} consumption_@{i} investment_@{i} capital_@{i} q_@{i} payoff_@{i}
    spread_@{i} worth_@{i} rental_@{i} utilization_@{i} services_@{i} hours_@{i} wage_@{i} wage_inflation_@{i}
    mrs_@{i} demand_@{i} imports_@{i} exports_@{i} foreign_price_@{i} price_m_@{i} inflation_m_@{i}
    exchange_@{i} balance_@{i} assets_@{i} debt_@{i} tax_@{i} gdp_@{i} inflation_@{i} annual_@{i} rate_@{i}
    dy_@{i} dc_@{i} di_@{i} dw_@{i} cpi_@{i} interest_@{i};
@#for s in sectors
var output_@{s}_@{i} services_@{s}_@{i} hours_@{s}_@{i} cost_@{s}_@{i} price_@{s}_@{i} inflation_@{s}_@{i};
@#endfor
@#for p in processes
var @{p}_@{i};
varexo e_@{p}_@{i};
@#endfor
varexo e_rate_@{i};
@#if k > 1
var uip_@{i};
varexo e_uip_@{i};
@#endif
parameters size_@{i} kappa_t_@{i} kappa_n_@{i} kappa_w_@{i} smoothing_@{i} response_@{i} growth_@{i} target_@{i};
size_@{i} = @{sizes[k]};
kappa_t_@{i} = @{0.04 + 0.01*k};
kappa_n_@{i} = @{0.015 + 0.005*k};
kappa_w_@{i} = @{0.025 - 0.003*k};
smoothing_@{i} = @{0.86 - 0.03*k};
response_@{i} = @{2.1 - 0.1*k};
growth_@{i} = @{0.3 + 0.1*k};
target_@{i} = @{0.4 + 0.1*k};
@#endfor

model(linear);
    oil = rho_oil*oil(-1) + 0.2*world_gdp + e_oil;
    world_tech = rho_world_tech*world_tech(-1) + e_world_tech;
    world_gdp = 0
@#for j in regions
        + size_@{j}*gdp_@{j}
@#endfor
    ;

@#for i in regions
    // Shares of GDP. Each region buys from the others in proportion to their size, so trade is balanced.
    # m_share_@{i} = openness*(1 - size_@{i});
    # n_share_@{i} = non_traded*(c_share + i_share) + g_share;
    # m_weight_@{i} = m_share_@{i}/(c_share + i_share);

    // Households
    utility_@{i} = -sigma*(savers_@{i} - habit*savers_@{i}(-1))/(1 - habit);
    utility_@{i} = utility_@{i}(+1) + rate_@{i} - inflation_@{i}(+1) + risk_@{i};
    spenders_@{i} = wage_@{i} + hours_@{i} - tax_@{i}/c_share;
    consumption_@{i} = (1 - hand_to_mouth)*savers_@{i} + hand_to_mouth*spenders_@{i};
    mrs_@{i} = hours_@{i}/frisch - utility_@{i};
    wage_inflation_@{i} - indexation*inflation_@{i}(-1)
        = beta*(wage_inflation_@{i}(+1) - indexation*inflation_@{i})
        + kappa_w_@{i}*(mrs_@{i} - wage_@{i}) + wage_markup_@{i};
    wage_@{i} = wage_@{i}(-1) + wage_inflation_@{i} - inflation_@{i};

    // Capital and its finance
    investment_@{i} = (investment_@{i}(-1) + beta*investment_@{i}(+1) + q_@{i}/adjustment)/(1 + beta)
        + efficiency_@{i};
    capital_@{i} = (1 - depreciation)*capital_@{i}(-1) + depreciation*investment_@{i};
    payoff_@{i} = (1 - beta*(1 - depreciation))*rental_@{i} + beta*(1 - depreciation)*q_@{i} - q_@{i}(-1);
    payoff_@{i}(+1) = rate_@{i} - inflation_@{i}(+1) + spread_@{i} + risk_@{i};
    spread_@{i} = accelerator*(q_@{i} + capital_@{i} - worth_@{i}) + credit_@{i};
    worth_@{i} = survival*(worth_@{i}(-1) + leverage*payoff_@{i}
        - (leverage - 1)*(rate_@{i}(-1) + spread_@{i}(-1) - inflation_@{i}));
    utilization_@{i} = rental_@{i}/utilization_cost;
    services_@{i} = capital_@{i}(-1) + utilization_@{i};

    // The two sectors
@#for s in sectors
    output_@{s}_@{i} = world_tech + tech_@{s}_@{i} + alpha_@{s}*services_@{s}_@{i} + (1 - alpha_@{s})*hours_@{s}_@{i};
    services_@{s}_@{i} - hours_@{s}_@{i} = wage_@{i} - rental_@{i};
    cost_@{s}_@{i} = alpha_@{s}*rental_@{i} + (1 - alpha_@{s})*wage_@{i} - world_tech - tech_@{s}_@{i} - price_@{s}_@{i};
    inflation_@{s}_@{i} - indexation*inflation_@{s}_@{i}(-1)
        = beta*(inflation_@{s}_@{i}(+1) - indexation*inflation_@{s}_@{i})
        + kappa_@{s}_@{i}*cost_@{s}_@{i} + markup_@{i};
    price_@{s}_@{i} = price_@{s}_@{i}(-1) + inflation_@{s}_@{i} - inflation_@{i};
@#endfor
    services_@{i} = n_share_@{i}*services_n_@{i} + (1 - n_share_@{i})*services_t_@{i};
    hours_@{i} = n_share_@{i}*hours_n_@{i} + (1 - n_share_@{i})*hours_t_@{i};

    // Demand
    demand_@{i} = (c_share*consumption_@{i} + i_share*investment_@{i})/(c_share + i_share);
    n_share_@{i}*output_n_@{i} = (n_share_@{i} - g_share)*(demand_@{i} - substitution*price_n_@{i})
        + g_share*spending_@{i};
    (1 - n_share_@{i})*output_t_@{i} = (1 - n_share_@{i} - m_share_@{i})*(demand_@{i} - substitution*price_t_@{i})
        + m_share_@{i}*exports_@{i};
    gdp_@{i} = n_share_@{i}*output_n_@{i} + (1 - n_share_@{i})*output_t_@{i};
    0 = non_traded*price_n_@{i} + m_weight_@{i}*price_m_@{i} + (1 - non_traded - m_weight_@{i})*price_t_@{i};

    // Trade and foreign assets
    imports_@{i} = demand_@{i} - trade_elasticity*price_m_@{i} + trade_@{i};
    (1 - size_@{i})*foreign_price_@{i} = 0
@#for j in regions - [i]
        + size_@{j}*(price_t_@{j} + exchange_@{i} - exchange_@{j})
@#endfor
    ;
    (1 - size_@{i})*exports_@{i} = 0
@#for j in regions - [i]
        + size_@{j}*(imports_@{j} - trade_elasticity*(price_t_@{i} + exchange_@{j} - exchange_@{i} - foreign_price_@{j}))
@#endfor
    ;
    inflation_m_@{i} - indexation*inflation_m_@{i}(-1) = beta*(inflation_m_@{i}(+1) - indexation*inflation_m_@{i})
        + kappa_m*((1 - oil_share)*foreign_price_@{i} + oil_share*(oil + exchange_@{i}) - price_m_@{i});
    price_m_@{i} = price_m_@{i}(-1) + inflation_m_@{i} - inflation_@{i};
    balance_@{i} = m_share_@{i}*(price_t_@{i} + exports_@{i} - foreign_price_@{i} - imports_@{i});
@#if i == regions[1]
    exchange_@{i} = 0;
    0 = 0
@#for j in regions
        + size_@{j}*assets_@{j}
@#endfor
    ;
@#else
    rate_@{i} - inflation_@{i}(+1) = rate_@{regions[1]} - inflation_@{regions[1]}(+1)
        + exchange_@{i}(+1) - exchange_@{i} - debt_premium*assets_@{i} + uip_@{i};
    assets_@{i} = assets_@{i}(-1)/beta + balance_@{i};
    uip_@{i} = rho_uip*uip_@{i}(-1) + e_uip_@{i};
@#endif

    // Policy. Debt and taxes are in units of quarterly GDP.
    debt_@{i} = (debt_@{i}(-1) + 2.4*(rate_@{i}(-1) - inflation_@{i}))/beta
        + g_share*(spending_@{i} + price_n_@{i} - gdp_@{i}) - tax_@{i};
    tax_@{i} = 0.7*tax_@{i}(-1) + 0.3*tax_response*debt_@{i}(-1);
    annual_@{i} = (inflation_@{i} + inflation_@{i}(-1) + inflation_@{i}(-2) + inflation_@{i}(-3))/4;
    rate_@{i} = smoothing_@{i}*rate_@{i}(-1) + (1 - smoothing_@{i})*(response_@{i}*annual_@{i} + 0.05*gdp_@{i})
        + 0.1*(gdp_@{i} - gdp_@{i}(-1)) + e_rate_@{i};

@#for p in processes
    @{p}_@{i} = rho_@{p}*@{p}_@{i}(-1) + e_@{p}_@{i};
@#endfor

    // What is observed, in percent a quarter
    dy_@{i} = growth_@{i} + gdp_@{i} - gdp_@{i}(-1);
    dc_@{i} = growth_@{i} + consumption_@{i} - consumption_@{i}(-1);
    di_@{i} = growth_@{i} + investment_@{i} - investment_@{i}(-1);
    dw_@{i} = growth_@{i} + wage_@{i} - wage_@{i}(-1);
    cpi_@{i} = target_@{i} + inflation_@{i};
    interest_@{i} = target_@{i} + 100*(1/beta - 1) + rate_@{i};
@#endfor
end;

// Every other variable is zero.
steady_state_model;
@#for i in regions
    dy_@{i} = growth_@{i};
    dc_@{i} = growth_@{i};
    di_@{i} = growth_@{i};
    dw_@{i} = growth_@{i};
    cpi_@{i} = target_@{i};
    interest_@{i} = target_@{i} + 100*(1/beta - 1);
@#endfor
end;

shocks;
    var e_oil; stderr 8;
    var e_world_tech; stderr 0.2;
@#for i in regions
@#for p in 1:length(processes)
    var e_@{processes[p]}_@{i}; stderr @{deviation[p]};
@#endfor
    var e_rate_@{i}; stderr 0.12;
@#if i != regions[1]
    var e_uip_@{i}; stderr 0.3;
@#endif
@#endfor
end;

estimated_params;
    habit,              0.7,    beta_pdf,   0.7,    0.05;
    adjustment,         5,      gamma_pdf,  5,      1;
    accelerator,        0.04,   gamma_pdf,  0.04,   0.01;
    trade_elasticity,   1.5,    gamma_pdf,  1.5,    0.2;
    indexation,         0.3,    beta_pdf,   0.3,    0.1;
    kappa_m,            0.08,   gamma_pdf,  0.08,   0.02;
@#for p in 1:length(processes)
    rho_@{processes[p]}, @{persistence[p]}, beta_pdf, @{persistence[p]}, 0.05;
@#endfor
@#for i in regions
@#for p in 1:length(processes)
    stderr e_@{processes[p]}_@{i}, @{deviation[p]}, inv_gamma_pdf, @{deviation[p]}, @{deviation[p]/2};
@#endfor
    stderr e_rate_@{i}, 0.12,   inv_gamma_pdf,  0.12,   0.06;
    kappa_t_@{i},       0.06,   gamma_pdf,      0.06,   0.02;
    kappa_n_@{i},       0.03,   gamma_pdf,      0.03,   0.01;
    kappa_w_@{i},       0.02,   gamma_pdf,      0.02,   0.005;
    smoothing_@{i},     0.8,    beta_pdf,       0.8,    0.05;
    response_@{i},      1.8,    normal_pdf,     1.8,    0.15;
    growth_@{i},        0.5,    normal_pdf,     0.5,    0.2;
    target_@{i},        0.6,    normal_pdf,     0.6,    0.2;
@#endfor
end;

varobs dy_us dc_us di_us dw_us cpi_us interest_us dy_ea dc_ea di_ea dw_ea cpi_ea interest_ea
    dy_as dc_as di_as dw_as cpi_as interest_as dy_rw dc_rw di_rw dw_rw cpi_rw interest_rw;
