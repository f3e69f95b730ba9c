package net

import (
	"encoding/binary"
	stdnet "net"
	"net/netip"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// udpBatchSize is how many datagrams or trains one system call receives.
const udpBatchSize = 16

// A udpControl has room for the control messages that go with one train: its
// segment size and its local address.
type udpControl [96]byte

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	received uint32
}

// A udpBatch is the memory that recvmmsg fills. It stands in for the batches of
// golang.org/x/net, which allocate an address for every packet.
type udpBatch struct {
	headers  [udpBatchSize]mmsghdr
	vectors  [udpBatchSize]unix.Iovec
	controls [udpBatchSize]udpControl
	senders  [udpBatchSize][unix.SizeofSockaddrInet6]byte
	buffers  *[udpBatchSize][udpReadBuffer]byte

	read  func(fd uintptr) bool // receive, bound once so that using it allocates nothing
	count int                   // messages that read got; zero after an error
	zones map[uint32]string     // interface names by index
}

func newUDPBatch() *udpBatch {
	b := &udpBatch{buffers: new([udpBatchSize][udpReadBuffer]byte), zones: make(map[uint32]string)}
	b.read = b.receive
	for i := range b.headers {
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(udpReadBuffer)
		b.headers[i].Msghdr = unix.Msghdr{Name: &b.senders[i][0], Iov: &b.vectors[i], Iovlen: 1, Control: &b.controls[i][0]}
	}
	return b
}

// receive reports false if it must be called again once the socket is readable.
func (b *udpBatch) receive(fd uintptr) bool {
	for i := range b.headers {
		b.headers[i].Namelen = unix.SizeofSockaddrInet6
		b.headers[i].SetControllen(len(udpControl{}))
	}
	// The call never blocks, so the scheduler need not hear of it.
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd,
		uintptr(unsafe.Pointer(&b.headers)), udpBatchSize, unix.MSG_DONTWAIT, 0, 0)
	b.count = 0
	if errno == 0 {
		b.count = int(n)
	}
	return errno != unix.EAGAIN
}

func (b *udpBatch) message(i int) (from netip.AddrPort, train, control []byte) {
	h := &b.headers[i]
	return b.parseSockaddr(b.senders[i][:]), b.buffers[i][:h.received:h.received], b.controls[i][:h.Controllen]
}

// parseSockaddr reads a sockaddr_in or a sockaddr_in6.
func (b *udpBatch) parseSockaddr(raw []byte) netip.AddrPort {
	port := binary.BigEndian.Uint16(raw[2:])
	if binary.NativeEndian.Uint16(raw) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(raw[4:])), port)
	}
	addr := netip.AddrFrom16([16]byte(raw[8:])).Unmap()
	if scope := binary.NativeEndian.Uint32(raw[24:]); scope != 0 {
		addr = addr.WithZone(b.zone(scope))
	}
	return netip.AddrPortFrom(addr, port)
}

func (b *udpBatch) zone(index uint32) string {
	name, ok := b.zones[index]
	if !ok {
		name = strconv.Itoa(int(index))
		if device, err := stdnet.InterfaceByIndex(int(index)); err == nil {
			name = device.Name
		}
		b.zones[index] = name
	}
	return name
}

// parseUDPControl returns the size of the packets in a merged train and the
// address that it was sent to, each zero if the kernel did not say.
func parseUDPControl(control []byte) (size int, local netip.Addr) {
	for len(control) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch {
		case h.Level == unix.SOL_UDP && h.Type == unix.UDP_GRO && len(data) >= 4:
			size = int(binary.NativeEndian.Uint32(data))
		case h.Level == unix.SOL_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			local = netip.AddrFrom16([16]byte(data)).Unmap()
		case h.Level == unix.SOL_IP && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			local = netip.AddrFrom4([4]byte(data[4:]))
		}
		control = rest
	}
	return size, local
}

// appendUDPSegment asks the kernel to cut a train into packets of size bytes.
func appendUDPSegment(control []byte, size int) []byte {
	control, data := appendCmsg(control, unix.SOL_UDP, unix.UDP_SEGMENT, 2)
	binary.NativeEndian.PutUint16(data, uint16(size))
	return control
}

// appendUDPSource chooses the address that a packet comes from, if source is set.
func appendUDPSource(control []byte, source netip.Addr, ipv6 bool) []byte {
	var data []byte
	switch {
	case !source.IsValid():
	case ipv6:
		control, data = appendCmsg(control, unix.SOL_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo)
		*(*[16]byte)(data) = source.As16()
	default:
		control, data = appendCmsg(control, unix.SOL_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo)
		*(*[4]byte)(data[4:]) = source.As4()
	}
	return control
}

// appendCmsg adds a control message within the capacity of control, and returns
// its zeroed data for the caller to fill.
func appendCmsg(control []byte, level, kind int32, size int) (extended, data []byte) {
	extended = control[:len(control)+unix.CmsgSpace(size)]
	message := extended[len(control):]
	clear(message)
	h := (*unix.Cmsghdr)(unsafe.Pointer(&message[0]))
	h.Level, h.Type = level, kind
	h.SetLen(unix.CmsgLen(size))
	return extended, message[unix.CmsgLen(0):]
}
