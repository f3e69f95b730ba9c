package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/internal/test/wan"
)

// loadingRTT is the round trip from the first host while it publishes. Those
// between nodes never change, since nodes remember them.
const loadingRTT = 2 * time.Millisecond

var startShape = wan.Shape{RTT: linkRTT, Mbit: linkMbit}

// A starter makes the contenders of the start table. They share one ring, and
// whatever an earlier row has published or warmed.
type starter struct {
	*bench
	area      *area
	published map[edition]string       // public keys
	warmed    map[string]*testbed.Home // by public key
}

// An edition is an environment with the profile of one job, or with none. Each
// has a key of its own, so that rows can run in any selection.
type edition struct {
	env      *environment
	recorded *job
}

func (b *bench) newStarter(s *scope) (*starter, error) {
	a, err := b.newArea(s, startShape)
	if err != nil {
		return nil, err
	}
	a.loading.Matrix = make([][]time.Duration, len(a.network.Hosts))
	for from := range a.loading.Matrix {
		for to := range a.loading.Matrix {
			rtt := linkRTT
			if from == 0 || to == 0 {
				rtt = loadingRTT
			}
			a.loading.Matrix[from] = append(a.loading.Matrix[from], rtt)
		}
	}
	st := &starter{bench: b, area: a, published: map[edition]string{}, warmed: map[string]*testbed.Home{}}
	return st, a.network.Reshape(a.loading)
}

// contender returns what fills one cell.
func (st *starter) contender(r startRow, col column) (c contender) {
	switch col {
	case localColumn:
		c = onLocalDisk(r.job)
	case floorColumn:
		c = atFloor(r.job)
	case downloadColumn:
		c = downloadingAll(r.job)
	case rcloneColumn:
		c = st.underRclone(r.job)
	case otherColumn, plainColumn:
		c = st.onCFS(r, edition{env: r.job.env}, col == otherColumn)
	case profileColumn:
		c = st.onCFS(r, edition{r.job.env, cmp.Or(r.recorded, r.job)}, false)
	}
	c.name = columnTitles[col]
	prepare := c.prepare
	c.prepare = func(ctx context.Context, s *scope) (attempt, error) {
		if _, err := r.job.want(); err != nil {
			return nil, err
		}
		return prepare(ctx, s)
	}
	return c
}

// always is a contender with nothing to prepare.
func always(run attempt) contender {
	return contender{prepare: func(context.Context, *scope) (attempt, error) { return run, nil }}
}

// timeIn times the making of a mount, and the job in it.
func (j *job) timeIn(ctx context.Context, t *trial, mount mounter) error {
	return t.time(ctx, func(ctx context.Context) error {
		dir, err := mount(ctx, t.scope)
		if err != nil {
			return err
		}
		return j.run(ctx, t.scope, dir)
	})
}

// mountedAt is the mounter of a folder that is there already.
func mountedAt(dir string) mounter {
	return func(context.Context, *scope) (string, error) { return dir, nil }
}

func onLocalDisk(j *job) contender {
	return always(func(ctx context.Context, t *trial) error { return j.timeIn(ctx, t, mountedAt(j.env.tree.dir)) })
}

func atFloor(j *job) contender {
	c := always(func(ctx context.Context, t *trial) (err error) {
		t.volume, err = floor(t.scope, j.env.tree.dir, func(dir string) error { return j.run(ctx, t.scope, dir) })
		return err
	})
	c.once = true
	return c
}

// unsquashed mounts the image in the folder that another mounter returns.
func unsquashed(outer mounter) mounter {
	return func(ctx context.Context, s *scope) (string, error) {
		dir, err := outer(ctx, s)
		if err != nil {
			return "", err
		}
		return s.mount(ctx, exec.Command("squashfuse", "-f", filepath.Join(dir, imageName)))
	}
}

// downloadingAll computes the download's time, which no real transfer would beat.
func downloadingAll(j *job) contender {
	return contender{needs: []string{"mksquashfs", "squashfuse"}, prepare: func(context.Context, *scope) (attempt, error) {
		image, err := j.env.image.open()
		return func(ctx context.Context, t *trial) error {
			err := j.timeIn(ctx, t, unsquashed(mountedAt(j.env.image.dir)))
			t.volume.bytes = image.bytes()
			t.elapsed += atLinkRate(t.volume.bytes)
			return err
		}, err
	}}
}

func (st *starter) underRclone(j *job) contender {
	rclone := st.area.rclone()
	c := contender{needs: append(rclone.needs, "mksquashfs", "squashfuse"), once: true}
	c.prepare = func(ctx context.Context, s *scope) (attempt, error) {
		mount, err := rclone.serve(ctx, s, j.env.image)
		return func(ctx context.Context, t *trial) error { return j.timeIn(ctx, t, unsquashed(mount)) }, err
	}
	return st.remote(c)
}

// remote runs c over the wide area, and counts all that the reader receives.
func (st *starter) remote(c contender) contender {
	link := &st.area.network.Hosts[0].Down
	return st.area.under(startShape, c.around(func(ctx context.Context, t *trial, run attempt) error {
		before := link.Traffic()
		err := run(ctx, t)
		t.volume.bytes = link.Traffic().Since(before).Bytes
		return err
	}))
}

// onCFS reads with this build or the other. The ring and the publisher are always this one's.
func (st *starter) onCFS(r startRow, e edition, other bool) contender {
	return st.remote(contender{ours: true, once: other, prepare: func(ctx context.Context, _ *scope) (attempt, error) {
		d, err := st.area.ring()
		if err != nil {
			return nil, err
		}
		programs := st.programs
		if other {
			programs, err = programsIn(st.other)
			if err != nil {
				return nil, err
			}
		}
		key, err := st.publish(ctx, d, e)
		if err != nil {
			return nil, err
		}
		if r.timing == warmCache || r.timing == secondRun {
			home, err := st.warm(ctx, d, key, r.job)
			return func(ctx context.Context, t *trial) error { return r.time(ctx, t, home, key) }, err
		}
		return func(ctx context.Context, t *trial) error {
			home, err := d.readerWith(t.scope, "mount", programs)
			if err != nil {
				return err
			}
			return r.time(ctx, t, home, key)
		}, nil
	}})
}

// time does one run of the row on CFS.
func (r startRow) time(ctx context.Context, t *trial, home *testbed.Home, key string) error {
	mount := func(_ context.Context, s *scope) (string, error) { return s.mountFrom(home, key) }
	if r.timing == cold || r.timing == warmCache {
		return r.job.timeIn(ctx, t, mount)
	}
	dir, err := mount(ctx, t.scope)
	if err == nil && r.timing == secondRun {
		err = r.job.timeIn(ctx, t, mountedAt(dir)) // The next one replaces its time.
	}
	if err != nil {
		return err
	}
	if err := r.job.timeIn(ctx, t, mountedAt(dir)); err != nil || r.timing != ready {
		return err
	}
	return sleep(ctx, lingering)
}

// warm returns a reader that has run the job once, over the wide area, and unmounted.
func (st *starter) warm(ctx context.Context, d *deployment, key string, j *job) (*testbed.Home, error) {
	if home := st.warmed[key]; home != nil {
		return home, nil
	}
	home, err := d.reader(st.area.scope, "mount")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, ourLimit, errors.New("the first run hangs"))
	defer cancel()
	err = within(st.scratch, func(s *scope) error {
		if err := st.area.reshape(s, startShape); err != nil {
			return err
		}
		dir, err := s.mountFrom(home, key)
		if err != nil {
			return err
		}
		return j.run(ctx, s, dir)
	})
	if err != nil {
		return nil, err
	}
	st.warmed[key] = home
	return home, nil
}

// publish returns the key of an edition. A profile that was recorded in another
// environment is published with that one, and carries over to the next version.
func (st *starter) publish(ctx context.Context, d *deployment, e edition) (key string, err error) {
	if key := st.published[e]; key != "" {
		return key, nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, ourLimit, errors.New("the publish hangs"))
	defer cancel()
	publisher, keyFile := *d.publisher, st.area.scope.path("key-"+rand.Text())
	publisher.Prefix = st.prefix(st.area.reader, "publisher")
	version := func(env *environment, flags ...string) (string, error) {
		began := time.Now()
		defer func() { log.Printf("publishing %s took %s", env.name, seconds(time.Since(began))) }()
		return st.area.scope.client(ctx, "publisher", publisher.Argv(st.programs.Publish, append(flags, "--key", keyFile, env.tree.dir)...))
	}
	if e.recorded != nil {
		if _, err := e.recorded.want(); err != nil {
			return "", err
		}
		key, err = version(e.recorded.env, "--profile", e.recorded.command())
	}
	if err == nil && (e.recorded == nil || e.recorded.env != e.env) {
		key, err = version(e.env)
	}
	if err == nil {
		st.published[e] = key
	}
	return key, err
}
