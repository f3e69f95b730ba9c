package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"strings"
)

// A manifest describes a tree by what every peer can carry, keyed by path.
type manifest map[string]item

// An item is what a manifest records of one path.
type item struct {
	kind fs.FileMode
	size int64
	sum  uint32
}

// scan reads the files only if content is set.
func scan(ctx context.Context, dir string, content bool) (manifest, error) {
	tree, found, buffer := os.DirFS(dir), manifest{}, make([]byte, 1<<18)
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		err = errors.Join(err, ctx.Err())
		if err != nil {
			return err
		}
		it := item{kind: entry.Type()}
		if it.kind.IsRegular() {
			info, err := entry.Info()
			if err != nil {
				return err
			}
			it.size = info.Size()
			if content {
				it.sum, err = checksum(tree, name, buffer)
				if err != nil {
					return err
				}
			}
		}
		found[name] = it
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("scan %s: %w", dir, err)
	}
	return found, nil
}

func checksum(tree fs.FS, name string, buffer []byte) (uint32, error) {
	file, err := tree.Open(name)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	// The wrapper hides WriteTo, which would make a buffer for each file.
	_, err = io.CopyBuffer(sum, struct{ io.Reader }{file}, buffer)
	return sum.Sum32(), err
}

// under returns the manifest of one folder, or for "" of all.
func (m manifest) under(dir string) manifest {
	if dir == "" {
		return m
	}
	part := manifest{".": m[dir]}
	for name, it := range m {
		if rest, ok := strings.CutPrefix(name, dir+"/"); ok {
			part[rest] = it
		}
	}
	return part
}

func (m manifest) bytes() (total int64) {
	for _, it := range m {
		total += it.size
	}
	return total
}

// check fails unless dir holds exactly this tree.
func (m manifest) check(ctx context.Context, dir string, content bool) error {
	found, err := scan(ctx, dir, content)
	if err != nil {
		return err
	}
	for name, want := range m {
		if !content {
			want.sum = 0
		}
		switch got, ok := found[name]; {
		case !ok:
			return fmt.Errorf("the copy lacks %s", name)
		case got != want:
			return fmt.Errorf("the copy of %s is %+v, but the source is %+v", name, got, want)
		}
	}
	if extra := len(found) - len(m); extra > 0 {
		return fmt.Errorf("the copy has %d entries that the source lacks", extra)
	}
	return nil
}
