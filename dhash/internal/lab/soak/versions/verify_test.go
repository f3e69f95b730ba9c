package versions

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
)

// calm ends every fault, and makes a running member of each machine that has a disk.
func (r *run) calm() {
	r.note("calm")
	r.heal()
	r.freeDisks()
	r.await("a node cannot start", func() (err error) {
		for _, h := range r.down() {
			err = errors.Join(err, r.start(h))
		}
		for _, h := range slices.DeleteFunc(slices.Clone(r.Hosts), func(h *sim.Host) bool { return !r.stores[h] }) {
			err = errors.Join(err, r.start(h))
		}
		return err
	})
	if r.drained {
		r.rejoin()
	}
	r.await("the ring has not formed again", r.CheckRoutes)
	r.gone = false
}

// rejoin restarts the members with a running peer if they do not find each other.
// One that was away may know only nodes that have been drained since.
func (r *run) rejoin() {
	for start := time.Now(); r.CheckRoutes() != nil; time.Sleep(time.Second) {
		if time.Since(start) < patience/3 {
			continue
		}
		hosts := r.Members()
		for _, h := range hosts[1:] {
			r.Stop(h)
		}
		for _, h := range hosts[1:] {
			r.await("a node cannot start", func() error { return r.start(h) })
		}
		return
	}
}

// verify holds a healed ring to the model: as it is, after a gc that may meet a
// fork, and after each home has published and another gc has run.
func (r *run) verify() {
	anywhere := func(do func(*dhash.Node) error) func() error {
		return func() error { return r.through(pick(r, r.Members()), do) }
	}
	r.await("once healed", anywhere(r.readAll))
	r.await("gc is refused", anywhere(r.collect))
	for from := range r.homes {
		r.note("from home %d:", from)
		r.await("a publish is refused", anywhere(func(n *dhash.Node) error { return r.publish(n, from) }))
	}
	r.await("gc is refused", anywhere(r.collect))
	if err := anywhere(r.readAll)(); err != nil {
		r.t.Fatalf("FAULT after gc: %v", err)
	}
}

// readAll checks the log, and reads each version that is owed.
func (r *run) readAll(n *dhash.Node) error {
	l, err := r.readLog(n)
	if err != nil {
		return fmt.Errorf("log unreadable: %w", err)
	}
	if err := r.check(l); err != nil {
		return err
	}
	for number, t := range l.trees {
		if !t.acknowledged || t.forgotten {
			continue
		}
		if err := readWhole(n, l.roots[number], t); err != nil {
			return fmt.Errorf("version unreadable: tree %d of the log %v: %w", t.id, l, err)
		}
	}
	return nil
}
