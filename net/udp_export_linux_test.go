package net

import "golang.org/x/sys/unix"

// RefuseSegmenting makes the kernel refuse GSO on conn, as it does for a socket
// that sends no checksums.
func RefuseSegmenting(conn PacketConn) (err error) {
	if err := conn.(*offloadConn).raw.Control(func(fd uintptr) {
		err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_NO_CHECK, 1)
	}); err != nil {
		return err
	}
	return err
}

// Segmenting reports whether conn still uses GSO.
func Segmenting(conn PacketConn) bool { return conn.(*offloadConn).segmenting.Load() }
