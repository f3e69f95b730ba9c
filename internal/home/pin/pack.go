package pin

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sort"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// A pack is a file that never changes: the magic, the blocks, an index entry for
// each in order of key, the [Info] in JSON, and the offsets of those last two.
const (
	magic       = "cfs pin 1\n"
	keySize     = len(keys.Hash{})
	entrySize   = keySize + 8 + 4 // key, offset, length
	trailerSize = 8 + 8
)

// A pack is an open file with the blocks of one pin. It never changes once it
// has its name.
type pack struct {
	Info
	file  *os.File
	stat  os.FileInfo
	index []byte
}

func openPack(path string) (*pack, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	p := &pack{file: file}
	if err := p.load(); err != nil {
		file.Close()
		return nil, fmt.Errorf("the pin %s is damaged or from a newer cfs; pin again, or delete it: %w", path, err)
	}
	return p, nil
}

func (p *pack) load() (err error) {
	p.stat, err = p.file.Stat()
	if err != nil {
		return err
	}
	start, trailer, end := make([]byte, len(magic)), make([]byte, trailerSize), p.stat.Size()-trailerSize
	_, startErr := p.file.ReadAt(start, 0)
	_, endErr := p.file.ReadAt(trailer, end)
	index, info := binary.BigEndian.Uint64(trailer), binary.BigEndian.Uint64(trailer[8:])
	if startErr != nil || endErr != nil || string(start) != magic || index > info || info > uint64(end) {
		return errors.New("not a whole pack")
	}
	p.index = make([]byte, info-index)
	if _, err := p.file.ReadAt(p.index, int64(index)); err != nil {
		return err
	}
	return json.NewDecoder(io.NewSectionReader(p.file, int64(info), end-int64(info))).Decode(&p.Info)
}

// find returns the offset and length of a block, as the index has them.
func (p *pack) find(key keys.Hash) ([]byte, bool) {
	i, found := sort.Find(len(p.index)/entrySize, func(i int) int { return bytes.Compare(key[:], p.index[i*entrySize:][:keySize]) })
	if !found {
		return nil, false
	}
	return p.index[i*entrySize+keySize : (i+1)*entrySize], true
}

// get takes a damaged block for a missing one.
func (p *pack) get(key keys.Hash) (keys.Block, bool) {
	place, ok := p.find(key)
	if !ok {
		return keys.Block{}, false
	}
	data := make([]byte, min(binary.BigEndian.Uint32(place[8:]), dhash.MaxBlock))
	_, err := p.file.ReadAt(data, int64(binary.BigEndian.Uint64(place)))
	block := keys.NewBlock(data)
	return block, err == nil && block.Key() == key
}

// A packWriter makes a pack under a temporary name.
type packWriter struct {
	file   *os.File
	out    *bufio.Writer // keeps its first error
	size   uint64
	places map[keys.Hash][entrySize - keySize]byte
}

// newPackWriter's caller must be the only writer in dir.
func newPackWriter(dir string) (*packWriter, error) {
	file, err := os.OpenFile(filepath.Join(dir, "draft"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	w := &packWriter{file: file, out: bufio.NewWriterSize(file, 1<<20), places: map[keys.Hash][entrySize - keySize]byte{}}
	return w, w.write([]byte(magic))
}

func (w *packWriter) write(data []byte) error {
	w.size += uint64(len(data))
	_, err := w.out.Write(data)
	return err
}

func (w *packWriter) add(block keys.Block) error {
	if _, known := w.places[block.Key()]; known {
		return nil
	}
	place := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, w.size), uint32(len(block.Bytes())))
	w.places[block.Key()] = [entrySize - keySize]byte(place)
	return w.write(block.Bytes())
}

// finish durably puts the pack at path, in place of any other.
func (w *packWriter) finish(path string, info *Info) error {
	info.Blocks, info.Bytes = len(w.places), int64(w.size)-int64(len(magic))
	trailer := binary.BigEndian.AppendUint64(nil, w.size)
	for _, key := range slices.SortedFunc(maps.Keys(w.places), keys.Hash.Compare) {
		place := w.places[key]
		_ = w.write(append(key[:], place[:]...))
	}
	trailer = binary.BigEndian.AppendUint64(trailer, w.size)
	encoded, err := json.Marshal(info)
	if err := errors.Join(err, w.write(append(encoded, trailer...)), w.out.Flush(), w.file.Sync()); err != nil {
		return err
	}
	if err := os.Rename(w.file.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

func (w *packWriter) close() {
	w.file.Close()
	os.Remove(w.file.Name()) // gone already if it was finished
}
