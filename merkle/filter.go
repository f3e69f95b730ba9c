package merkle

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// withheld is a reason why a name must not be published.
type withheld string

func (w withheld) Error() string { return string(w) }

const (
	errPrivate withheld = "it is the publisher's own key, home or state"
	errSecret  withheld = "it is a private key or a ring key"
	errMount   withheld = "it is a CFS mount point"
)

// A filter knows which names stay out of a tree. It is read-only once the
// walk has begun.
type filter struct {
	patterns []pattern
	private  map[fileID]bool
	// CFS mount points by last name. They are known by path, since even a stat
	// of one can hang.
	mounts map[string][]string
}

func newFilter(top *directory, dir string, opts BuildOptions) (*filter, error) {
	patterns, err := parsePatterns(opts.Exclude)
	if err != nil {
		return nil, err
	}
	f := &filter{patterns: patterns, private: map[fileID]bool{}}
	for _, path := range opts.Withhold {
		f.withholdPath(path)
	}
	f.withholdPath(opts.StateFile)
	if f.withholds(top.stat.id) {
		return nil, fmt.Errorf("%s is never published, since %w: choose another directory", dir, errPrivate)
	}
	f.mounts, err = mountsBeneath(top)
	if err != nil {
		return nil, fmt.Errorf("look for CFS mounts in %s: %w", dir, err)
	}
	return f, nil
}

// withholdPath ignores a path that leads nowhere.
func (f *filter) withholdPath(path string) {
	if st, err := statAt(unix.AT_FDCWD, path, 0); err == nil {
		f.private[st.id] = true
	}
}

func (f *filter) withholds(id fileID) bool { return f.private[id] }

func (f *filter) excludes(dir *directory, name string, isDir bool) bool {
	return len(f.patterns) > 0 && excluded(f.patterns, dir.segments(name), isDir)
}

func (f *filter) isMount(dir *directory, name string) bool {
	paths := f.mounts[name]
	return len(paths) > 0 && slices.Contains(paths, dir.path(name))
}

// mountsBeneath finds none on a system without /proc.
func mountsBeneath(top *directory) (map[string][]string, error) {
	table, err := os.ReadFile("/proc/self/mountinfo")
	if errors.Is(err, fs.ErrNotExist) || err == nil && !bytes.Contains(table, []byte(mountType)) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	dir, err := os.Readlink(fmt.Sprintf("/proc/self/fd/%d", top.fd))
	return parseMounts(string(table), dir), err
}

const mountType = " - fuse.cfs "

// parseMounts returns the CFS mount points beneath dir, relative to it.
func parseMounts(table, dir string) map[string][]string {
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	mounts := map[string][]string{}
	for line := range strings.Lines(table) {
		mount, _, isCFS := strings.Cut(line, mountType)
		fields := strings.Split(mount, " ")
		if !isCFS || len(fields) < 5 {
			continue
		}
		if path, ok := strings.CutPrefix(unescape.Replace(fields[4]), strings.TrimSuffix(dir, "/")+"/"); ok {
			name := filepath.Base(path)
			mounts[name] = append(mounts[name], path)
		}
	}
	return mounts
}
