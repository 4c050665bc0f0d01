function oo = initial_estimation_checks(density, start, data, moments, M, estimated, options, priors, bounds, oo)
% Copied beside a model under the name of this function, it takes the place of Dynare's check of the starting
% values. It saves the log likelihood and the log prior there and at a second point, and ends the session.
options.riccati_tol = 0;  % Otherwise Dynare freezes the Kalman gain once it has nearly converged.
if options.dsge_var  % Dynare counts the initial lags in T, though its sums leave them out.
    data = data(data.dates(options.dsge_varlag + 1):data.dates(end));
end
points = [start, start .* (0.99 - 0.005*mod((1:numel(start))', 3))];
for k = 1:2
    log_prior(k) = priordens(points(:, k), priors.pshape, priors.p6, priors.p7, priors.p3, priors.p4);
    log_posterior(k) = -density(points(:, k), data, moments, options, M, estimated, priors, bounds, oo);
end
names = priors.name;
save('-v7', 'figures.mat', 'names', 'points', 'log_prior', 'log_posterior');
exit(0);
end
