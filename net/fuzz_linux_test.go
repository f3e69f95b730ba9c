package net

import "testing"

// FuzzSocket covers what a socket hands over: a stream's frames, and the kernel's
// control messages.
func FuzzSocket(f *testing.F) {
	f.Add([]byte{0, 2, 'a', 'b', 0, 9, 'c'})
	f.Add(appendUDPSegment(make([]byte, 0, 64), 1232))
	f.Fuzz(func(t *testing.T, data []byte) {
		framed := 0
		used, _ := cutFrames(data, func(packet []byte) {
			framed += tcpFrameHead + len(packet)
			if len(packet) > MaxPacket {
				t.Errorf("a packet of %d bytes", len(packet))
			}
		})
		if used != framed || used > len(data) {
			t.Errorf("took %d of %d bytes for frames of %d", used, len(data), framed)
		}
		if size, _ := parseUDPControl(append([]byte(nil), data...)); size < 0 {
			t.Errorf("packets of %d bytes", size)
		}
	})
}
