package main

import (
	"context"
	"errors"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// embedded is the node count that stands for the home's own store.
const embedded = 0

// A deployment is a store to publish to and read from.
type deployment struct {
	*bench
	at        site
	ring      *testbed.Ring // nil if the store is embedded
	publisher *testbed.Home
}

func (s *scope) bed(programs testbed.Programs) (*testbed.Bed, error) {
	bed, err := testbed.New(programs)
	if err == nil {
		s.atEnd(bed.Close)
	}
	return bed, err
}

// prefix puts a command on a host, and gives its role a folder of profiles.
func (b *bench) prefix(h host, role string) []string {
	if b.profiles == "" {
		return h.enter
	}
	return slices.Concat(h.enter, []string{"env", "CFS_PROFILE=" + filepath.Join(b.profiles, b.current, role)})
}

func (b *bench) deploy(s *scope, at site, nodes int) (*deployment, error) {
	bed, err := s.bed(b.programs)
	if err != nil {
		return nil, err
	}
	d := &deployment{bench: b, at: at, publisher: bed.Home()}
	if nodes != embedded {
		if err := d.formRing(s, bed, nodes); err != nil {
			return nil, err
		}
		d.publisher = d.ring.Publisher()
	}
	d.publisher.Prefix = b.prefix(at.server, "publisher")
	return d, nil
}

func (d *deployment) formRing(s *scope, bed *testbed.Bed, nodes int) (err error) {
	d.ring, err = bed.Ring(0)
	if err != nil {
		return err
	}
	for i := range nodes {
		h := d.at.node(i)
		node, err := d.ring.Add(testbed.NodeOptions{Listen: netip.AddrPortFrom(h.addr, 0).String(), Prefix: d.prefix(h, "node")})
		if err != nil {
			return err
		}
		node.Prefix = h.enter // Wait polls under this prefix, and should leave no profiles.
		if d.profiles != "" { // A killed node writes none.
			s.atEnd(node.Stop)
		}
	}
	s.probes = append(s.probes, d.nodePeaks)
	return d.ring.Wait(nodes)
}

func (d *deployment) nodePeaks() ([]gauge, error) {
	observer := d.ring.Reader()
	observer.Prefix = d.at.reader.enter
	status, err := observer.Status()
	if err != nil {
		return nil, err
	}
	blocks := map[string]int64{}
	for _, node := range status.Nodes {
		blocks[node.Address] = node.Blocks
	}
	var gauges []gauge
	for _, node := range d.ring.Nodes {
		peak, err := livePeak(node.PID())
		if err != nil {
			return nil, err
		}
		gauges = append(gauges, memory("node", peak, nodeMemory+memoryPerBlock*blocks[node.Addr]))
	}
	return gauges, nil
}

// publish returns the public key.
func (d *deployment) publish(ctx context.Context, s *scope, in *input) (string, error) {
	return s.client(ctx, "publisher", d.publisher.Argv(d.programs.Publish, in.dir))
}

// client runs a command of CFS to its end, and notes the memory that it took.
func (s *scope) client(ctx context.Context, role string, argv []string) (stdout string, err error) {
	cmd := exec.Command(argv[0], argv[1:]...)
	stdout, err = s.output(ctx, cmd)
	if err == nil {
		s.note(memory(role, finalPeak(cmd.ProcessState), clientMemory))
	}
	return stdout, err
}

// reader makes a home that lasts as long as the scope.
func (d *deployment) reader(s *scope, role string) (*testbed.Home, error) {
	return d.readerWith(s, role, d.programs)
}

// readerWith is reader for any build of CFS.
func (d *deployment) readerWith(s *scope, role string, programs testbed.Programs) (*testbed.Home, error) {
	bed, err := s.bed(programs)
	if err != nil {
		return nil, err
	}
	home := bed.Home()
	if d.ring == nil {
		home.Dir = d.publisher.Dir
	} else {
		home.Flags = d.ring.PeerFlags()
	}
	home.Prefix = d.prefix(d.at.reader, role)
	return home, nil
}

func (d *deployment) mount(s *scope, key string, flags ...string) (string, error) {
	home, err := d.reader(s, "mount")
	if err != nil {
		return "", err
	}
	return s.mountFrom(home, key, flags...)
}

// mountFrom mounts a key until the scope ends, and has it report the mount's memory.
func (s *scope) mountFrom(home *testbed.Home, key string, flags ...string) (string, error) {
	mount, err := home.Mount(key, flags...)
	if err != nil {
		return "", err
	}
	s.atEnd(mount.Stop)
	s.probes = append(s.probes, func() ([]gauge, error) {
		peak, err := livePeak(mount.PID())
		return []gauge{memory("mount", peak, clientMemory)}, err
	})
	return mount.Dir, nil
}

// cfs serves an input from a ring.
func (b *bench) cfs(at site, nodes int) service {
	serve := func(ctx context.Context, s *scope, in *input) (mounter, error) {
		d, err := b.deploy(s, at, nodes)
		if err != nil {
			return nil, err
		}
		limited, cancel := context.WithTimeoutCause(ctx, ourLimit, errors.New("the publish hangs"))
		defer cancel()
		key, err := d.publish(limited, s, in)
		return func(_ context.Context, s *scope) (string, error) { return d.mount(s, key) }, err
	}
	return service{name: "CFS", ours: true, serve: serve}
}

// publishing times the last of some publishes of in to a new store.
func (b *bench) publishing(at site, in *input, nodes, passes int) contender {
	run := func(ctx context.Context, t *trial) error {
		want, err := in.open()
		if err != nil {
			return err
		}
		d, err := b.deploy(t.scope, at, nodes)
		var key string
		for pass := 0; pass < passes && err == nil; pass++ {
			err = t.time(ctx, func(ctx context.Context) (err error) {
				key, err = d.publish(ctx, t.scope, in)
				return err
			})
		}
		if err != nil || !t.verify {
			return err
		}
		dir, err := d.mount(t.scope, key)
		if err != nil {
			return err
		}
		return want.check(ctx, dir, true)
	}
	return contender{name: "CFS", ours: true, prepare: func(context.Context, *scope) (attempt, error) { return run, nil }}
}
