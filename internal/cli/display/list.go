package display

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"

	"github.com/cooperative-fs/cfs/internal/sys/escape"
)

// listBatch entries are in memory at once, however large the directory.
const listBatch = 1024

// ListOptions choose the form of a listing.
type ListOptions struct {
	// Long adds the mode, size, time and link target.
	Long bool
	// Escape passes names through [Escape].
	Escape bool
}

// List writes a line for each entry of the directory name, or one for name if
// it is no directory. As in ls, only the short form follows a link given as name.
func List(w io.Writer, fsys fs.FS, name string, opts ListOptions) error {
	l := lister{bufio.NewWriter(w), fsys, opts}
	info, err := fs.Lstat(fsys, name)
	if err != nil {
		return err
	}
	isDir := info.IsDir()
	if info.Mode().Type() == fs.ModeSymlink && !opts.Long {
		target, err := fs.Stat(fsys, name)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		isDir = err == nil && target.IsDir()
	}
	if isDir {
		err = l.dir(name)
	} else {
		err = l.entry(path.Dir(name), info)
	}
	if flushErr := l.w.Flush(); err == nil {
		return flushErr
	}
	return err
}

// A lister writes the entries of a tree for cfs ls.
type lister struct {
	w    *bufio.Writer
	fsys fs.FS
	ListOptions
}

func (l lister) dir(name string) error {
	file, err := l.fsys.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	dir, ok := file.(fs.ReadDirFile)
	if !ok {
		return &fs.PathError{Op: "list", Path: name, Err: errors.ErrUnsupported}
	}
	for {
		entries, err := dir.ReadDir(listBatch)
		for _, entry := range entries {
			info, err := entry.Info()
			if err == nil {
				err = l.entry(name, info)
			}
			if err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func (l lister) entry(dir string, info fs.FileInfo) error {
	line := info.Name()
	if l.Long {
		if info.Mode().Type() == fs.ModeSymlink {
			target, err := fs.ReadLink(l.fsys, path.Join(dir, info.Name()))
			if err != nil {
				return err
			}
			line += " -> " + target
		}
		line = fmt.Sprintf("%s %12d %s %s", modeString(info.Mode()), info.Size(), info.ModTime().Local().Format("2006-01-02 15:04"), line)
	}
	if l.Escape {
		line = escape.Text(line)
	}
	_, err := fmt.Fprintln(l.w, line)
	return err
}

// modeString writes a mode as ls does, which [fs.FileMode.String] does not.
func modeString(mode fs.FileMode) string {
	text := []byte(mode.Perm().String())
	switch mode.Type() {
	case fs.ModeDir:
		text[0] = 'd'
	case fs.ModeSymlink:
		text[0] = 'l'
	}
	for i, bit := range []fs.FileMode{fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky} {
		if execute := &text[3*i+3]; mode&bit != 0 && *execute == 'x' {
			*execute = "sst"[i]
		} else if mode&bit != 0 {
			*execute = "SST"[i]
		}
	}
	return string(text)
}
