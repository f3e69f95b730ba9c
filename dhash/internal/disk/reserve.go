package disk

import "github.com/cooperative-fs/cfs/internal/sys/reserve"

// reserveSize is the bytes that a store sets aside. Half of it is enough for a
// step of compaction with the largest block.
const reserveSize = 4 << 20

// A Reserve is room set aside on a disk. [Disk.Space] does not count it as free.
type Reserve interface {
	// Fill takes what the reserve lacks, as far as the disk has room.
	Fill()
	// Spend frees a part of it, and reports whether there was any.
	Spend() bool
	// Held returns its bytes.
	Held() int64
}

// FullReserve returns the bytes of a whole reserve on a device of total bytes.
func FullReserve(total int64) int64 { return reserve.Pieces * reserve.PieceSize(reserveSize, total) }

// Spending returns d with writes that spend its reserve rather than find it full.
func Spending(d Disk) Disk { return spending{d} }

type spending struct{ Disk }

func (d spending) Create(name string) (f File, err error) {
	err = reserve.Retry(func() (err error) { f, err = d.Disk.Create(name); return err }, d.Reserve().Spend)
	if err != nil {
		return nil, err
	}
	return spendingFile{f, d.Reserve()}, nil
}

func (d spending) Rename(from, to string) error {
	return reserve.Retry(func() error { return d.Disk.Rename(from, to) }, d.Reserve().Spend)
}

type spendingFile struct {
	File
	reserve Reserve
}

func (f spendingFile) WriteAt(p []byte, offset int64) (n int, err error) {
	err = reserve.Retry(func() (err error) { n, err = f.File.WriteAt(p, offset); return err }, f.reserve.Spend)
	return n, err
}

func (d folder) Reserve() Reserve { return reserve.Reserve{Dir: string(d), Size: reserveSize} }

// Reserve implements [Disk]. It takes room, but no memory.
func (m *Memory) Reserve() Reserve { return memoryReserve{m} }

type memoryReserve struct{ *Memory }

func (m memoryReserve) Fill() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reserved += max(0, min(FullReserve(m.size)-m.reserved, m.free()))
}

func (m memoryReserve) Spend() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	piece := min(m.reserved, reserveSize/reserve.Pieces)
	m.reserved -= piece
	return piece > 0
}

func (m memoryReserve) Held() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reserved
}
