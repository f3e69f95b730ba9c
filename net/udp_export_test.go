package net

import "net/netip"

// ListenPortable is [ListenUDP] as it is on systems other than Linux.
func ListenPortable(addr netip.AddrPort) (PacketConn, error) { return listenPortable(addr) }
