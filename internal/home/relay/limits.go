package relay

import "time"

const (
	// A client splits larger calls. 8 KiB blocks then make messages of 4 MiB.
	maxBlocks = 512
	maxKeys   = 1 << 16

	maxMessage = 64 << 20

	// maxIdle is how many connections a client keeps between calls. It covers
	// the parallel reads of a busy mount.
	maxIdle = 32

	// A server says every beat that it is still working on a call, so that a
	// client can tell a slow ring from a stopped process.
	beat    = time.Second
	silence = 10 * time.Second

	// acceptPause lets a shortage of file descriptors pass.
	acceptPause = 50 * time.Millisecond

	// maxSocketPath is the room in a sockaddr_un on macOS; Linux has 4 bytes more.
	maxSocketPath = 103
)
