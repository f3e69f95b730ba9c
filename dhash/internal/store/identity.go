package store

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"log/slog"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/net"
)

// The identity file also gives the format of the whole store.
const (
	identityName  = "identity"
	identityMagic = "cfs store "
	formatVersion = 1
)

// loadIdentity returns the store's seed, making one if there is none.
func loadIdentity(d disk.Disk, logger *slog.Logger) (seed [32]byte, err error) {
	file, err := disk.ReadFile(d, identityName)
	if err == nil {
		body, sound := unseal(file)
		body, ours := bytes.CutPrefix(body, []byte(identityMagic))
		switch {
		case sound && ours && len(body) > 0 && body[0] > formatVersion:
			return seed, fmt.Errorf("it has format %d: %w", body[0], net.ErrVersion)
		case sound && ours && len(body) == 1+len(seed):
			return [32]byte(body[1:]), nil
		}
		logger.Warn("the store's identity is damaged; the node keeps its data under a new one", "store", d.String())
	} else if !errors.Is(err, fs.ErrNotExist) {
		return seed, err
	}
	rand.Read(seed[:])
	return seed, SetSeed(d, seed)
}

// SetSeed gives the store that will be opened on d its identity. A simulation
// calls it to be repeatable.
func SetSeed(d disk.Disk, seed [32]byte) error {
	return disk.WriteFile(d, identityName, seal(append(append([]byte(identityMagic), formatVersion), seed[:]...)))
}

func seal(body []byte) []byte {
	return binary.BigEndian.AppendUint32(body, crc32.Checksum(body, castagnoli))
}

func unseal(file []byte) (body []byte, ok bool) {
	if len(file) < crc32.Size {
		return nil, false
	}
	body = file[:len(file)-crc32.Size]
	return body, crc32.Checksum(body, castagnoli) == binary.BigEndian.Uint32(file[len(body):])
}
