// Growth z is shared, and the consumption ratio q is stationary: an exact VECM with one lag, but no finite VAR.
var z q dy dc;
varexo ez eq;
parameters phi rho mu;
phi = 0.5; rho = 0.7; mu = 0.4;

model(linear);
    z = phi*z(-1) + ez;
    q = rho*q(-1) + eq;
    dy = mu + z;
    dc = mu + z + q - q(-1);
end;

shocks;
    var ez; stderr 0.8;
    var eq; stderr 0.5;
end;

estimated_params;
    phi, beta_pdf, 0.5, 0.2;
    mu, normal_pdf, 0.4, 0.3;
end;

varobs dy dc;
