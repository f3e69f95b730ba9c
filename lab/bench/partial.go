package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
)

// This file has the workloads that read only a part of their input.

func oneFile(name string) workload {
	return workload{
		read: func(ctx context.Context, s *scope, dir string, _ manifest) error {
			return s.run(ctx, exec.Command("cat", filepath.Join(dir, name)))
		},
		check: func(ctx context.Context, s *scope, source, dir string) error {
			return s.run(ctx, exec.Command("cmp", filepath.Join(source, name), filepath.Join(dir, name)))
		},
	}
}

func firstBytes(size int64) workload {
	count := fmt.Sprint("--bytes=", size)
	return workload{
		read: func(ctx context.Context, s *scope, dir string, _ manifest) error {
			return s.run(ctx, exec.Command("head", count, filepath.Join(dir, bigName)))
		},
		check: func(ctx context.Context, s *scope, source, dir string) error {
			return s.run(ctx, exec.Command("cmp", count, filepath.Join(source, bigName), filepath.Join(dir, bigName)))
		},
	}
}

const (
	page      = 4096
	pageReads = 20
	// indexSpan is the bytes under one of a file's lowest index blocks (docs/reference/format.md).
	indexSpan = 224 * 8192
	// pageGap separates a timed read from the one that fetched its index, by more
	// than the kernel reads ahead.
	pageGap = 768 << 10
)

// pages are offsets in Big, each under another index block.
type pages []int64

func scatter(size int64) (p pages) {
	random, span := rand.New(rand.NewPCG(1, 1)), min(size, indexSpan)
	spans := random.Perm(int(size / span))
	for _, i := range spans[:min(pageReads, len(spans))] {
		p = append(p, int64(i)*span+pageGap+random.Int64N((span-pageGap)/page)*page)
	}
	return p
}

// read returns the pages that lie so far before the offsets, read one by one.
func (p pages) read(dir string, before int64) ([]byte, error) {
	file, err := os.Open(filepath.Join(dir, bigName))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data := make([]byte, len(p)*page)
	for i, offset := range p {
		if _, err := file.ReadAt(data[i*page:][:page], offset-before); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func (p pages) workload() workload {
	var got []byte
	return workload{
		before: func(dir string) error {
			_, err := p.read(dir, pageGap)
			return err
		},
		read: func(_ context.Context, _ *scope, dir string, _ manifest) (err error) {
			got, err = p.read(dir, 0)
			return err
		},
		check: func(_ context.Context, _ *scope, source, _ string) error {
			want, err := p.read(source, 0)
			if err == nil && !bytes.Equal(got, want) {
				return fmt.Errorf("the pages read differ from those of %s", source)
			}
			return err
		},
	}
}
