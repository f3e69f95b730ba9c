package publish

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// profiled adds a profile that is too large to lie in the root.
func profiled(opts Options, name string) Options {
	steps := trace.Trace{{Path: "file"}}
	for i := range 100 {
		steps = append(steps, trace.Step{Path: fmt.Sprint(i, name)})
	}
	opts.Profiles = trace.Set{{Name: name, Trace: steps}}
	return opts
}

func (f *fixture) wantProfiles(key keys.Public, want ...string) {
	f.Helper()
	p, err := client.Open(f.Context(), f.settings, client.Name{Key: key}, client.Options{})
	check(f.T, err)
	defer p.Close()
	list, err := p.Profiles(f.Context())
	check(f.T, err)
	var got []string
	for _, profile := range list {
		got = append(got, profile.Name)
	}
	if !slices.Equal(got, want) {
		f.Errorf("got the profiles %q, want %q", got, want)
	}
}

func TestAJoinKeepsTheProfilesOfBothBranches(t *testing.T) {
	var opts Options
	ring := newFixture(t)
	desk := ring.twin(&opts)
	key := ring.publish(profiled(opts, "ring"), 1).Key
	ring.edit(2)
	ring.publish(opts, 2)
	desk.edit(3)
	desk.publish(profiled(opts, "desk"), 1)
	ring.absorb(desk, key)
	_, err := Editor{Settings: ring.settings, Name: client.Name{Key: key}, Key: opts.Key}.Tag(t.Context(), "joined")
	check(t, err)
	ring.wantProfiles(key, "ring", "desk")
}

// outOfReach is a ring that cannot give some blocks for now.
type outOfReach struct {
	relay.Service
	blocks []keys.Hash
}

func (r outOfReach) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	if slices.ContainsFunc(list, func(key keys.Hash) bool { return slices.Contains(r.blocks, key) }) {
		return nil, dhash.ErrUnavailable
	}
	return r.Service.GetBlocks(ctx, list)
}

func TestAPassingFailureCostsNoProfile(t *testing.T) {
	f := newFixture(t)
	key := f.publish(profiled(Options{}, "start"), 1).Key
	ring := outOfReach{Service: f.connect()}
	signed, err := ring.GetSigned(t.Context(), key)
	check(t, err)
	root, err := merkle.ParseRoot(signed.Value)
	check(t, err)
	check(t, new(history.Attached).List(t.Context(), ring, root, func(list []keys.Hash) error { ring.blocks = list; return nil }))

	f.edit(2)
	if _, err := Run(t.Context(), f.settings, profiled(Options{Dir: f.dir, Ring: ring}, "other")); !errors.Is(err, dhash.ErrUnavailable) {
		t.Errorf("adding to profiles that cannot be read: got %v", err)
	}
	f.publish(Options{Ring: ring}, 2)
	f.wantProfiles(key, "start")
}
