//go:build !linux

package extract

import "golang.org/x/sys/unix"

// blockSize returns the unit of a disk's counts.
func blockSize(disk *unix.Statfs_t) float64 { return float64(disk.Bsize) }
