function oo = initial_estimation_checks(density, start, data, moments, M, estimated, options, priors, bounds, oo)
% Copied beside a model under the name of this function, it takes the place of Dynare's check of the starting
% values. It answers requests for timings as timing.py describes, and then ends the session.
if ~isempty(getenv('START'))
    start = sscanf(getenv('START'), '%f');
end
inputs = {data, moments, options, M, estimated, priors, bounds, oo};
as_timed = -density(start, inputs{:});
first_at = time();
status = strsplit(fileread('/proc/self/stat'));
processor_seconds = sum(str2double(status(14:17))) / 100;  % With those of the preprocessor.

% Dynare is timed with its defaults, which freeze the filter's gain once it changes little, and stop the
% search for a steady state early. The value to check is the one without those two approximations.
exact = inputs;
exact{3}.riccati_tol = 0;
exact{3}.solve_tolf = 1e-12;
exact{3}.dynatol.f = 1e-12;
log_prior = priordens(start, priors.pshape, priors.p6, priors.p7, priors.p3, priors.p4);
printf('\nanswer: {"log_likelihood": %.15g, "log_likelihood_as_timed": %.15g, "pid": %d, ', ...
       -density(start, exact{:}) - log_prior, as_timed - log_prior, getpid());
printf('"first_at": %.3f, "processor_seconds": %g, ', first_at, processor_seconds);
printf('"versions": {"dynare": "%s", "octave": "%s", "blas": "%s"}}\n', ...
       dynare_version(), version(), version('-blas'));
fflush(stdout);

rand('state', 0);
while true
    try
        request = input('', 's');  % fgetl and fscanf would wait for more than the line.
    catch
        exit(0);  % The input has ended.
    end
    printf('\nanswer: %g\n', median_seconds(density, start, bounds, inputs, sscanf(request, 'likelihood %f')));
    fflush(stdout);
end
end


function answer = median_seconds(density, start, bounds, inputs, seconds)
% The points differ a little from the start, so that a numerical steady state has to be found anew.
times = [];
while numel(times) < 4 || sum(times) < seconds
    point = start .* (1 - str2double(getenv('SPREAD')) * rand(size(start)));
    outside = point <= bounds.lb | point >= bounds.ub;
    point(outside) = start(outside);
    before = cputime();
    [~, info] = density(point, inputs{:});
    times(end + 1) = cputime() - before;
    assert(info(1) == 0, 'Dynare rejects a timed point, with code %d.', info(1));
end
answer = median(times(2:end));
end
