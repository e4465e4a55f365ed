"""Products with the information on a Cox model's linear predictors, for many frailties."""


def multiply_by_information(
    const double[::1] values,
    bint by_group,
    const Py_ssize_t[::1] group,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const unsigned char[::1] event,
    const double[::1] expected,
    const double[::1] risk,
    const double[:, ::1] steps,
    double[:, ::1] work,
    double[::1] sums,
):
    """Add J v to each row's entry of `sums`, where v has its own value or else its group's.

    J is that of _estimators/cox/frailty.py. A row is at risk at the event times first:last, and
    `steps` are those of cox.hazard_steps. `work` is 2 x (times + 1) zeros.
    """
    cdef Py_ssize_t i, s, count = steps.shape[1]
    cdef double* running = &work[0, 0]
    cdef double* tied = &work[1, 0]
    cdef double value, taken, total = 0
    cdef bint efron = steps.shape[0] > 2
    with nogil:
        # Going back in time, a row joins the sum at its last, and leaves at its first.
        for i in range(group.shape[0]):
            value = risk[i] * values[group[i] if by_group else i]
            running[last[i]] += value
            if first[i]:
                running[first[i]] -= value
            if efron:
                tied[last[i]] += value * event[i]
        for s in range(count, 0, -1):
            total += running[s]
            running[s] = steps[1, s - 1] * total
            if efron:
                running[s] -= steps[3, s - 1] * tied[s]
                tied[s] = steps[4, s - 1] * tied[s] - steps[3, s - 1] * total
        running[0] = total = 0
        for s in range(1, count + 1):
            total += running[s]
            running[s] = total
        for i in range(group.shape[0]):
            taken = running[last[i]] - running[first[i]]
            if efron:
                taken += tied[last[i]] * event[i]
            value = expected[i] * values[group[i] if by_group else i]
            sums[group[i]] += value - risk[i] * taken
