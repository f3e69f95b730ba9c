//go:build !linux

package net

// accelerate has nothing to add outside Linux.
func (c *portableConn) accelerate(bool) PacketConn { return c }
