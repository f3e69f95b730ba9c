package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
)

// chunk stores in under dir: Big as it is, and a tree as a squashfs image.
func chunk(in *input, dir string) []*exec.Cmd {
	store := filepath.Join(dir, "store")
	cmds := []*exec.Cmd{exec.Command("mkdir", "-p", store)}
	blob := filepath.Join(in.dir, bigName)
	if !in.big {
		blob = filepath.Join(dir, "image")
		cmds = append(cmds, mksquashfs(in, blob))
	}
	return append(cmds, exec.Command("desync", "make", "-s", store, filepath.Join(dir, bigName+".caibx"), blob))
}

func chunking(in *input) contender {
	return local("desync", in, func(s *scope) []*exec.Cmd {
		return append(chunk(in, s.dir), exec.Command("sync"))
	}, "desync", "mksquashfs")
}

func (at site) desync() service {
	serve := func(ctx context.Context, s *scope, in *input) (mounter, error) {
		root := s.path("desync")
		if err := s.runAll(ctx, chunk(in, root)...); err != nil {
			return nil, err
		}
		base, err := at.nginx(ctx, s, root, nil)
		return func(ctx context.Context, s *scope) (string, error) {
			if err := os.Mkdir(s.path("cache"), 0o755); err != nil {
				return "", err
			}
			// The mount holds one file, named after the index.
			dir, err := s.mount(ctx, at.reader.command("desync", "mount-index",
				"-s", base+"store", "-c", s.path("cache"), base+bigName+".caibx"))
			if err != nil || in.big {
				return dir, err
			}
			return s.mount(ctx, exec.Command("squashfuse", "-f", filepath.Join(dir, bigName)))
		}, err
	}
	return service{name: "desync", needs: []string{"squashfuse", "mksquashfs", "nginx", "ss", "desync"}, serve: serve}
}
