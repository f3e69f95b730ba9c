package fs

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/fs/internal/extract"
)

// ExtractOptions configure [FS.Extract]. The zero value is ready to use.
type ExtractOptions struct {
	// Progress, if set, is called as data is written, never concurrently.
	Progress func(Progress)
}

// Progress counts what an extraction has written so far.
type Progress struct {
	Files int64 // with symbolic links, and each name of a hard link
	Bytes int64 // without holes
}

// Extract copies the file, symbolic link or directory at name to dest, with its
// modes, times, hard links, extended attributes and holes. Name need not be
// UTF-8.
//
// If dest is a directory, a file is put inside it, and a directory's contents
// are added to it. Nothing is overwritten: a name that is taken gives an error
// that matches [io/fs.ErrExist], and directories that already held something keep
// their attributes. No link beneath dest is followed. After a failure the files
// written so far remain, each of them whole. Like cp, Extract leaves flushing to
// the system.
//
// A copy that clearly cannot fit is refused before anything is written, and any
// other stops short of filling the disk. Both errors match [syscall.ENOSPC].
func (fsys *FS) Extract(ctx context.Context, name, dest string, opts ExtractOptions) error {
	if dest == "" {
		return errors.New("the destination is empty; name a path to write to")
	}
	n, err := fsys.Raw().resolve(ctx, name, keepLast)
	if err != nil {
		return pathError("get", name, err)
	}
	return extract.Run(ctx, fsys.tree, n, dest, func(files, bytes int64) {
		if opts.Progress != nil {
			opts.Progress(Progress{files, bytes})
		}
	})
}
