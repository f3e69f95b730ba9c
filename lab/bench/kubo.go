package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A kubo is one IPFS repository on a host.
type kubo struct {
	host host
	repo string
}

// newKubo uses the test profile, which has no bootstrap peers and no discovery,
// so that the node talks only to whom it is told.
func newKubo(ctx context.Context, s *scope, h host) (kubo, error) {
	k := kubo{host: h, repo: s.path("kubo")}
	return k, s.runAll(ctx,
		k.command("init", "--profile", "test"),
		k.command("config", "Routing.Type", "none"),
		// Otherwise Bitswap does not ask a peer that has never sent it a block.
		k.command("config", "--json", "Internal.Bitswap.BroadcastControl.Enable", "false"),
		k.command("config", "--json", "Addresses.Swarm", fmt.Sprintf(`["/ip4/%s/tcp/0"]`, h.addr)))
}

func (k kubo) command(args ...string) *exec.Cmd {
	return withEnv(k.host.command("ipfs", args...), "IPFS_PATH="+k.repo, "IPFS_TELEMETRY=off")
}

func (k kubo) add(in *input) *exec.Cmd {
	return k.command("add", "--recursive", "--hidden", "--quieter", in.dir)
}

func (k kubo) daemon(ctx context.Context, s *scope) error {
	return s.serve(ctx, k.command("daemon"), func() bool {
		_, err := os.Stat(filepath.Join(k.repo, "api"))
		return err == nil
	})
}

// adding times the last of some passes of ipfs add into one repository.
func (at site) adding(in *input, passes int) contender {
	run := func(ctx context.Context, t *trial) error {
		k, err := newKubo(ctx, t.scope, at.server)
		for pass := 0; pass < passes && err == nil; pass++ {
			err = t.timeCommands(ctx, k.add(in), exec.Command("sync"))
		}
		return err
	}
	return contender{name: "Kubo", needs: []string{"ipfs"}, prepare: func(context.Context, *scope) (attempt, error) {
		_, err := in.open()
		return run, err
	}}
}

func (at site) kubo() service {
	serve := func(ctx context.Context, s *scope, in *input) (mounter, error) {
		k, err := newKubo(ctx, s, at.server)
		if err != nil {
			return nil, err
		}
		cid, err := s.output(ctx, k.add(in))
		if err != nil {
			return nil, err
		}
		if err := k.daemon(ctx, s); err != nil {
			return nil, err
		}
		addrs, err := s.output(ctx, k.command("id", "--format", "<addrs>"))
		peer, _, _ := strings.Cut(addrs, "\n")
		return func(ctx context.Context, s *scope) (string, error) { return at.mountKubo(ctx, s, peer, cid) }, err
	}
	return service{name: "Kubo", needs: []string{"ipfs"}, serve: serve}
}

func (at site) mountKubo(ctx context.Context, s *scope, peer, cid string) (string, error) {
	k, err := newKubo(ctx, s, at.reader)
	if err != nil {
		return "", err
	}
	var points [3]string
	for i := range points {
		points[i], err = s.mountPoint()
		if err != nil {
			return "", err
		}
	}
	if err := k.daemon(ctx, s); err != nil {
		return "", err
	}
	return filepath.Join(points[0], cid), s.runAll(ctx,
		k.command("swarm", "connect", peer),
		k.command("mount", "--ipfs-path", points[0], "--ipns-path", points[1], "--mfs-path", points[2]))
}
