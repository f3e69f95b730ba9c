package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"os/exec"
	"slices"
	"syscall"
	"time"
)

// A row is one workload, done by CFS and by its peers.
type row struct {
	name, title string
	cfs         contender
	reference   contender   // what the ratio is taken against, if anything
	target      float64     // the highest ratio that meets the target, or 0
	goal        goal        // a target that does not depend on a peer
	skip        string      // why the row cannot run
	others      []contender // peers that only give context
	once        bool        // too long to repeat, and has no ratio to meet
}

// A contender is one system's way of doing a row's workload.
type contender struct {
	name  string
	needs []string // programs on PATH
	ours  bool
	once  bool // too slow to repeat
	// prepare starts what all runs share, such as servers.
	prepare func(context.Context, *scope) (attempt, error)
}

// An attempt is one run. It calls [trial.time] around the part that counts.
type attempt func(context.Context, *trial) error

// A trial is the scope and the findings of one run.
type trial struct {
	*scope
	limit   time.Duration
	verify  bool
	elapsed time.Duration
	volume  volume
	gauges  []gauge
}

// A volume is the data that a run took. What was not counted is 0.
type volume struct {
	bytes int64
	files int
}

var errTooSlow = errors.New("over the time limit")

// time measures work, after flushing the writes of whatever came before.
func (t *trial) time(ctx context.Context, work func(context.Context) error) error {
	syscall.Sync()
	limited, cancel := context.WithTimeoutCause(ctx, t.limit, errTooSlow)
	defer cancel()
	began := time.Now()
	if err := work(limited); err != nil {
		return err
	}
	t.elapsed = time.Since(began)
	peaks, err := t.peaks() // Now, so that verifying does not count.
	t.gauges = append(t.gauges, peaks...)
	return err
}

func (t *trial) timeCommands(ctx context.Context, cmds ...*exec.Cmd) error {
	return t.time(ctx, func(ctx context.Context) error { return t.runAll(ctx, cmds...) })
}

// An outcome is what one contender achieved over all runs of a row.
type outcome struct {
	contender
	limit   time.Duration
	times   []time.Duration
	volumes []volume
	gauges  []gauge
	absent  string // why it did not run
	err     error
}

func (o *outcome) running() bool { return o.prepare != nil && o.absent == "" && o.err == nil }

func (o *outcome) failed() bool { return o.err != nil && (o.ours || !errors.Is(o.err, errTooSlow)) }

// median is 0 unless every run was timed to its end.
func (o *outcome) median() time.Duration {
	if o.err != nil {
		return 0
	}
	return median(o.times)
}

// bytes is likewise the median of the runs' bytes.
func (o *outcome) bytes() int64 {
	if o.err != nil {
		return 0
	}
	var all []int64
	for _, v := range o.volumes {
		all = append(all, v.bytes)
	}
	return median(all)
}

func median[T ~int64](values []T) T {
	n := len(values)
	if n == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}

// A result holds a row's outcomes: CFS, the reference, then the others.
type result struct {
	row
	outcomes []*outcome
}

func (b *bench) measure(ctx context.Context, r row) (result, error) {
	res := result{row: r}
	for i, c := range slices.Concat([]contender{r.cfs, r.reference}, r.others) {
		c.once = r.once
		o := b.enter(c, i <= 1)
		o.absent = cmp.Or(r.skip, o.absent)
		res.outcomes = append(res.outcomes, o)
	}
	return res, within(b.scratch, func(shared *scope) error {
		if err := b.takeTurns(ctx, shared, r.name, res.outcomes); err != nil {
			return err
		}
		peaks, err := shared.peaks()
		if err != nil {
			log.Printf("%s: read peak memory: %v", r.name, err)
		}
		ours := res.outcomes[0]
		ours.gauges, ours.err = append(ours.gauges, peaks...), errors.Join(ours.err, err)
		return nil
	})
}

// takeTurns alternates the runs of a row's contenders, so that a drift in the
// machine's speed touches all of them alike.
func (b *bench) takeTurns(ctx context.Context, shared *scope, row string, outcomes []*outcome) error {
	attempts := make([]attempt, len(outcomes))
	for run := range b.runs {
		for i, o := range outcomes {
			if !o.running() || o.once && run > 0 {
				continue
			}
			if run == 0 {
				attempts[i], o.err = o.prepare(ctx, shared)
			}
			if o.err == nil {
				o.err = b.try(ctx, shared, attempts[i], o)
			}
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			progress(row, run, o)
		}
	}
	return nil
}

// enter decides whether and for how long a contender may run.
func (b *bench) enter(c contender, needed bool) *outcome {
	o := &outcome{contender: c, limit: b.peerLimit}
	switch {
	case c.ours:
		o.limit = ourLimit
	case b.peers == "none", b.peers == "fast" && !needed:
		o.absent = "left out"
		return o
	}
	for _, program := range c.needs {
		if locate(program) == "" {
			o.absent = fmt.Sprintf("missing (no `%s`)", program)
		}
	}
	return o
}

func (b *bench) try(ctx context.Context, shared *scope, do attempt, o *outcome) error {
	return within(shared.dir, func(s *scope) error {
		t := &trial{scope: s, limit: o.limit, verify: b.verify && (o.ours || len(o.times) == 0)}
		if err := do(ctx, t); err != nil {
			return err
		}
		o.times, o.gauges = append(o.times, t.elapsed), append(o.gauges, t.gauges...)
		o.volumes = append(o.volumes, t.volume)
		return nil
	})
}

// locate also looks where Debian keeps servers, which is not on a user's PATH.
func locate(program string) string {
	for _, dir := range []string{"", "/usr/sbin/", "/usr/lib/openssh/"} {
		if path, err := exec.LookPath(dir + program); err == nil {
			return path
		}
	}
	return ""
}
