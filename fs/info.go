package fs

import (
	"io/fs"
	"time"

	"github.com/cooperative-fs/cfs/merkle"
)

// An info is an [fs.FileInfo]. Its name is not the entry's if a link led to it.
type info struct {
	name  string
	entry merkle.Entry
}

func (i *info) Name() string       { return i.name }
func (i *info) Size() int64        { return i.entry.Size }
func (i *info) Mode() fs.FileMode  { return i.entry.Mode }
func (i *info) ModTime() time.Time { return i.entry.ModTime }
func (i *info) IsDir() bool        { return i.entry.IsDir() }
func (i *info) Sys() any           { return i.entry }
func (i *info) String() string     { return fs.FormatFileInfo(i) }
