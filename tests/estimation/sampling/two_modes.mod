// The data reveal mu^2, so mu has two modes, and its prior gives them unequal weights.
var y; varexo e; parameters mu;
mu = 1;
model; y = mu^2 + e; end;
steady_state_model; y = mu^2; end;
shocks; var e; stderr 1; end;
varobs y;
estimated_params;
  stderr e, 1, 0.2, 1.2, gamma_pdf, 1, 0.4;
  mu, normal_pdf, 0.5, 1.5;
end;
