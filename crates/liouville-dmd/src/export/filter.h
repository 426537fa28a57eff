
/* An extended Kalman filter with the noise that the fit found. It applies the dead time itself.
 *
 *     @name@_filter f;
 *     @name@_filter_init(&f, 1);
 *     at each sample:
 *         @name@_filter_correct(&f, y, u);
 *         choose u from f.x
 *         @name@_filter_predict(&f, dt, u, 0);
 *
 * The plant is xdot = rhs(x, u) + E d and y = output(x, u) + G d, with constant disturbances d.
@legend@ */
enum { @name@_disturbances = @disturbances@, @name@_size = @name@_states + @name@_disturbances };

/* The changes of the input that a dead time may hold. Raise it if your loop is far faster than the training data. */
#ifndef @name@_HISTORY
#define @name@_HISTORY @history@
#endif

/* Arrays by input or by disturbance have one spare entry, since C has no empty ones. */
typedef struct {
    /* The states and then the disturbances, and their covariance. */
    double x[@name@_size], p[@name@_size][@name@_size];
    /* The covariance that they gain in a unit of time, and the variance of each measurement. */
    double process[@name@_size][@name@_size], sensor[@name@_outputs];
    /* The delay line, oldest first: the time since each stretch began, and the input at its two ends. */
    double age[@name@_HISTORY], from[@name@_HISTORY][@name@_inputs + 1], to[@name@_HISTORY][@name@_inputs + 1];
    int stretches;
} @name@_filter;

@constants@
/* Starts a filter that knows only the data's range. Unless `disturbed` is nonzero, the disturbances stay zero. */
static inline void @name@_filter_init(@name@_filter *f, int disturbed)
{
    for (int i = 0; i < @name@_size; ++i) {
        const double used = i < @name@_states || disturbed ? 1.0 : 0.0;
        f->x[i] = @name@_start[i];
        for (int j = 0; j < @name@_size; ++j) {
            f->p[i][j] = i == j ? used * @name@_start_variances[i] : 0.0;
            f->process[i][j] = used * @name@_process[i][j];
        }
    }
    for (int i = 0; i < @name@_outputs; ++i) f->sensor[i] = @name@_sensor[i];
    f->stretches = 0;
}

static inline void @name@_filter_append(@name@_filter *f, double age, const double *from, const double *to)
{
    f->age[f->stretches] = age;
    for (int j = 0; j < @name@_inputs; ++j) {
        f->from[f->stretches][j] = from[j];
        f->to[f->stretches][j] = to[j];
    }
    ++f->stretches;
}

/* The stretch from which an input acts just after the time `ago`. */
static inline int @name@_filter_stretch(const @name@_filter *f, int input, double ago)
{
    int k = f->stretches - 1;
    while (k > 0 && f->age[k] < ago + @name@_delays[input] - @name@_slack) --k;
    return k;
}

static inline double @name@_filter_end(const @name@_filter *f, int k)
{
    return k + 1 < f->stretches ? f->age[k + 1] : 0.0;
}

/* Writes the inputs that act at the time `ago`, in the piece without jumps that starts at `piece`. */
static inline void @name@_filter_read(const @name@_filter *f, double piece, double ago, double *u)
{
    for (int j = 0; j < @name@_inputs; ++j) {
        const int k = @name@_filter_stretch(f, j, piece);
        const double rise = f->to[k][j] - f->from[k][j], gone = f->age[k] - ago - @name@_delays[j];
        u[j] = f->from[k][j] + (rise == 0.0 ? 0.0 : gone / (f->age[k] - @name@_filter_end(f, k)) * rise);
    }
}

/* Replaces p by t p t'. */
static inline void @name@_filter_transform(@name@_filter *f, double t[@name@_size][@name@_size])
{
    double left[@name@_size][@name@_size];
    for (int i = 0; i < @name@_size; ++i)
        for (int j = 0; j < @name@_size; ++j) {
            left[i][j] = 0.0;
            for (int k = 0; k < @name@_size; ++k) left[i][j] += t[i][k] * f->p[k][j];
        }
    for (int i = 0; i < @name@_size; ++i)
        for (int j = 0; j <= i; ++j) {
            double sum = 0.0;
            for (int k = 0; k < @name@_size; ++k) sum += left[i][k] * t[j][k] + left[j][k] * t[i][k];
            f->p[i][j] = f->p[j][i] = sum / 2.0;
        }
}

static inline int @name@_filter_status(const @name@_filter *f)
{
    for (int i = 0; i < @name@_size; ++i)
        if (!(fabs(f->x[i]) + fabs(f->p[i][i]) < HUGE_VAL)) return 1;
    return 0;
}

/* Takes in the measurements y, of which NaN marks any that is missing. u is the input now, which matters only if it
 * reaches a sensor at once; a controller gives its last. Returns 0, or 1 if the filter has diverged. */
static inline int @name@_filter_correct(@name@_filter *f, const double *y, const double *u)
{
    double acting[@name@_inputs + 1] = {0.0};
    if (f->stretches == 0) @name@_filter_append(f, DBL_MAX, u, u);
    @name@_filter_read(f, 0.0, 0.0, acting);
    for (int j = 0; j < @name@_inputs; ++j)
        if (@name@_delays[j] <= @name@_slack) acting[j] = u[j];
    for (int i = 0; i < @name@_outputs; ++i) {
        double all[@name@_outputs], c[@name@_outputs * @name@_states], slope[@name@_size], gain[@name@_size];
        double kept[@name@_size][@name@_size], noise = f->sensor[i], total = 0.0;
        @name@_output(f->x, acting, all);
        @name@_output_jacobian(f->x, acting, c);
        for (int k = 0; k < @name@_states; ++k) slope[k] = c[i * @name@_states + k];
        for (int k = 0; k < @name@_disturbances; ++k) {
            slope[@name@_states + k] = @name@_g[i][k];
            all[i] += @name@_g[i][k] * f->x[@name@_states + k];
        }
        double error = y[i] - all[i];
        if (@name@_is_logarithmic[i] != 0.0) {
            error = all[i] * log(y[i] / all[i]);
            noise *= all[i] * all[i];
        } else if (@name@_is_angle[i] != 0.0) {
            error = remainder(error, 6.283185307179586);
        }
        if (!(fabs(error) < HUGE_VAL)) continue;
        for (int a = 0; a < @name@_size; ++a) {
            gain[a] = 0.0;
            for (int b = 0; b < @name@_size; ++b) gain[a] += f->p[a][b] * slope[b];
            total += slope[a] * gain[a];
        }
        for (int a = 0; a < @name@_size; ++a) {
            gain[a] /= fmax(total, 0.0) + noise;
            f->x[a] += gain[a] * error;
            for (int b = 0; b < @name@_size; ++b) kept[a][b] = (a == b ? 1.0 : 0.0) - gain[a] * slope[b];
        }
        @name@_filter_transform(f, kept);
        for (int a = 0; a < @name@_size; ++a)
            for (int b = 0; b < @name@_size; ++b) f->p[a][b] += gain[a] * gain[b] * noise;
    }
    return @name@_filter_status(f);
}

/* One classical Runge-Kutta step of the mean. The covariance follows the Jacobian in its middle. */
static inline void @name@_filter_step(@name@_filter *f, double piece, double ago, double h)
{
    static const double nodes[4] = {0.0, 0.5, 0.5, 1.0}, weights[4] = {1.0, 2.0, 2.0, 1.0};
    double x[@name@_states], rate[@name@_states] = {0.0}, sum[@name@_states] = {0.0}, u[@name@_inputs + 1] = {0.0};
    double a[@name@_states * @name@_states], b[@name@_states * @name@_inputs + 1];
    double t[@name@_size][@name@_size], inner[@name@_size][@name@_size];
    for (int stage = 0; stage < 4; ++stage) {
        for (int i = 0; i < @name@_states; ++i) x[i] = f->x[i] + rate[i] * (nodes[stage] * h);
        @name@_filter_read(f, piece, ago - nodes[stage] * h, u);
        @name@_rhs(x, u, rate);
        if (stage == 1) @name@_jacobians(x, u, a, b);
        for (int i = 0; i < @name@_states; ++i) {
            for (int k = 0; k < @name@_disturbances; ++k) rate[i] += @name@_e[i][k] * f->x[@name@_states + k];
            sum[i] += weights[stage] * rate[i];
        }
    }
    for (int i = 0; i < @name@_states; ++i) f->x[i] += h / 6.0 * sum[i];

    for (int i = 0; i < @name@_size; ++i)
        for (int j = 0; j < @name@_size; ++j) t[i][j] = i == j ? 1.0 : 0.0;
    for (int order = 4; order > 0; --order) {
        for (int i = 0; i < @name@_size; ++i)
            for (int j = 0; j < @name@_size; ++j) inner[i][j] = t[i][j];
        for (int i = 0; i < @name@_states; ++i)
            for (int j = 0; j < @name@_size; ++j) {
                double entry = 0.0;
                for (int k = 0; k < @name@_states; ++k) entry += a[i * @name@_states + k] * inner[k][j];
                for (int k = 0; k < @name@_disturbances; ++k) entry += @name@_e[i][k] * inner[@name@_states + k][j];
                t[i][j] = (i == j ? 1.0 : 0.0) + entry * (h / order);
            }
    }
    for (int half = 0; half < 2; ++half) {
        if (half == 1) @name@_filter_transform(f, t);
        for (int i = 0; i < @name@_size; ++i)
            for (int j = 0; j < @name@_size; ++j) f->p[i][j] += f->process[i][j] * (h / 2.0);
    }
}

/* Moves on by the time dt, over which the input goes straight from u to u_end, or with a null u_end is held.
 * Returns 0; 1 if the filter has diverged; or without moving, 2 if the delay line is full and 3 if dt is out of range. */
static inline int @name@_filter_predict(@name@_filter *f, double dt, const double *u, const double *u_end)
{
    const double *to = u_end ? u_end : u;
    double longest = 0.0;
    int spent = 0, goes_on = 1;
    if (!(dt >= 0.0 && dt <= @name@_longest_interval)) return 3;
    if (f->stretches == 0) @name@_filter_append(f, DBL_MAX, u, u);
    if (dt == 0.0) return 0;
    for (int j = 0; j < @name@_inputs; ++j) {
        const int last = f->stretches - 1;
        longest = fmax(longest, @name@_delays[j]);
        goes_on = goes_on && u[j] == to[j] && f->from[last][j] == u[j] && f->to[last][j] == u[j];
    }
    while (spent + 1 < f->stretches && f->age[spent + 1] > longest + @name@_slack) ++spent;
    const int kept = f->stretches - spent;
    if (!goes_on && kept == @name@_HISTORY) return 2;
    f->stretches = 0;
    for (int k = spent; k < spent + kept; ++k) @name@_filter_append(f, f->age[k] + dt, f->from[k], f->to[k]);
    if (!goes_on) @name@_filter_append(f, dt, u, to);

    for (double piece = dt; piece > 0.0;) {
        double end = 0.0;
        for (int j = 0; j < @name@_inputs; ++j)
            end = fmax(end, @name@_filter_end(f, @name@_filter_stretch(f, j, piece)) - @name@_delays[j]);
        if (!(end > @name@_slack && end < piece)) end = 0.0;
        const double steps = fmax(ceil((piece - end - @name@_slack) / @name@_longest_step), 1.0);
        const double h = (piece - end) / steps;
        for (double step = 0.0; step < steps; ++step) @name@_filter_step(f, piece, piece - h * step, h);
        piece = end;
    }
    return @name@_filter_status(f);
}
