package store

import "time"

// Sizes are in bytes, and a whole number called a share is a divisor: 20 means a
// twentieth. The values are choices, not measured optima.
const (
	// segmentSize is the length at which the log moves on to a new file.
	segmentSize = 128 << 20
	// maxOpenSegments bounds the files that are open for reading.
	maxOpenSegments = 256

	// maxSize is the longest block, signed or not.
	maxSize = 1 << 20

	// A store leaves a share of the disk free, because the index and
	// other programs need room too.
	reserveShare = 20
	maxReserve   = 256 << 20

	// New blocks leave a share of the capacity to repair.
	repairShare      = 8
	maxRepairReserve = 16 << 30

	// Records are read together if they lie within readGap of each other,
	// which costs less than a system call, up to readSpan at a time.
	readGap  = 4 << 10
	readSpan = 256 << 10

	// The index is written flushDelay after a change, or once there are
	// flushCount of them. That bounds the replay after a crash. Writers wait
	// when maxBacklog changes have piled up.
	flushDelay = 5 * time.Second
	flushCount = 32 << 10
	maxBacklog = 4 * flushCount

	// A store is worth compacting when its new garbage is this much of what makes
	// a segment worth it.
	compactAtShare = 0.25
	// moveBytes is how much a compaction copies at a time.
	moveBytes = 4 << 20

	// maxOverdraft is the bytes that [Store.PutFreeing] may add to a full store:
	// a quarter of the reserve, and the histories of thousands of versions.
	maxOverdraft = 1 << 20

	// An index is written whole only where there are indexEntryBytes for each
	// entry, which LevelDB writes twice, and indexSpare bytes more.
	indexEntryBytes = 128
	indexSpare      = 32 << 10

	// maxRereads is how many changed segments one [Store.Watch] reads, so that a
	// program that touches them all does not hold up repair.
	maxRereads = 4

	// pageSize is the most entries that an insertion has to move.
	pageSize = 64
)
