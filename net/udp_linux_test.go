package net_test

import (
	"net/netip"
	"testing"

	"github.com/cooperative-fs/cfs/net"
)

func TestUDPAnswersFromTheAddressAsked(t *testing.T) {
	listen := listenFunc(net.ListenUDP)
	server := listen.open(t, netip.MustParseAddrPort("0.0.0.0:0"))
	client := listen.open(t, udpLoopback4)
	for _, ip := range []string{"127.0.0.2", "127.0.0.3"} {
		at := netip.AddrPortFrom(netip.MustParseAddr(ip), server.Addr().Port())
		for _, length := range []int{10, 5000} {
			passTrain(t, client, server, client.Addr(), at, length, 1000)
			passTrain(t, server, client, at, client.Addr(), length, 1000)
		}
	}
}

func TestUDPFallsBackWhenSegmentingIsRefused(t *testing.T) {
	listen := listenFunc(net.ListenUDP)
	a, b := listen.open(t, udpLoopback4), listen.open(t, udpLoopback4)
	if !net.Segmenting(a) {
		t.Skip("this kernel has no UDP_SEGMENT")
	}
	if a.Send(udpLoopback4, make([]byte, 20), 10) == nil {
		t.Error("sending to port 0 succeeded")
	}
	testConnTrains(t, listen, a, b)
	if !net.Segmenting(a) {
		t.Fatal("a bad address or a long train turned segmenting off")
	}
	if err := net.RefuseSegmenting(a); err != nil {
		t.Fatal(err)
	}
	testConnTrains(t, listen, a, b)
	if net.Segmenting(a) {
		t.Error("segmenting is still tried after a refusal")
	}
}

func TestUDPDoesNotAllocate(t *testing.T) {
	for _, listen := range []listenFunc{net.ListenUDP, net.ListenPortable} {
		if n := testing.AllocsPerRun(100, echoTrain(t, listen)); n > 0 {
			t.Errorf("a train takes %v allocations", n)
		}
	}
}
