function time_dynare(calibration, seconds, draws)
% Time Dynare's likelihood at the starting values, then a real run of its sampler, after `estimation`.
global M_ options_ oo_ estim_params_ bayestopt_ dataset_ dataset_info

options_.qz_criterium = 1 - 1e-6;  % As during an estimation with the stationary start.
[start, ~, ~, lower, upper] = set_prior(estim_params_, M_, options_);
bounds = prior_bounds(bayestopt_, options_.prior_trunc);
bounds.lb = max(bounds.lb, lower);
bounds.ub = min(bounds.ub, upper);
inputs = {dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_};

log_prior = priordens(start, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4);
log_likelihood = -dsge_likelihood(start, inputs{:}) - log_prior;
times = [];
while numel(times) < 5 || sum(times) < seconds
    clock = tic;
    dsge_likelihood(start, inputs{:});
    times(end + 1) = toc(clock);
end

% The chain starts at the calibration and takes small steps. A proposal outside the bounds would cost
% no likelihood, and make a draw look cheaper than it is.
centre = get_all_parameters(estim_params_, calibration);
options_.mh_replic = draws;
[sampler, options_, bayestopt_] = check_posterior_sampler_options([], options_, bounds, bayestopt_);
sampler.invhess = diag((0.1 * min([centre - bounds.lb, bounds.ub - centre, bayestopt_.p2], [], 2)).^2);
[sampler, options_, bayestopt_] = check_posterior_sampler_options(sampler, options_, bounds, bayestopt_);
clock = tic;
posterior_sampler('dsge_likelihood', sampler.proposal_distribution, centre, sampler, bounds, ...
                  dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, oo_);
seconds_draw = toc(clock) / draws;
record = load_last_mh_history_file(CheckPath('metropolis', M_.dname), M_.fname);

file = fopen('answer.json', 'w');
fprintf(file, '{"log_likelihood": %.15g, "seconds_likelihood": %g, "seconds_draw": %g, "acceptance": %g, ', ...
        log_likelihood, median(times), seconds_draw, record.AcceptanceRatio);
fprintf(file, '"versions": {"dynare": "%s", "octave": "%s", "blas": "%s"}}', ...
        dynare_version(), version(), version('-blas'));
fclose(file);
end
