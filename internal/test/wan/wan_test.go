package wan

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLinkSpacesPacketsAndDropsItsTail(t *testing.T) {
	var link Link
	now := time.Now()
	const size, mbit = 1250, 10 // a millisecond each
	for i := range 100 {
		wait := time.Duration(i) * time.Millisecond
		left, ok := link.send(now, size, mbit)
		if ok != (wait <= queueDepth) || ok && left.Sub(now) != wait+time.Millisecond {
			t.Fatalf("packet %d: sent %v, after %v", i, ok, left.Sub(now))
		}
	}
	if got, want := link.Traffic(), (Traffic{Packets: 51, Bytes: 51 * size, Overflowed: 49}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestReadMatrix(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rtt")
	must(t, os.WriteFile(path, []byte("0 1 2 3\n1 0 1 1\n3 1 0 1\n3 1 1 0\n"), 0o644))
	matrix, err := ReadMatrix(path, 2)
	must(t, err)
	const rtt = 2500 * time.Microsecond
	if want := [][]time.Duration{{0, rtt}, {rtt, 0}}; !reflect.DeepEqual(matrix, want) {
		t.Errorf("got %v, want %v", matrix, want)
	}
	if _, err := ReadMatrix(path, 5); err == nil {
		t.Error("5 hosts were taken from 4")
	}
}

// Two networks run at once here, as they do in other packages' tests.
func TestPacketsArriveAndFragmentsAreCounted(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		t.Run(fmt.Sprint("IPv6=", ipv6), func(t *testing.T) {
			t.Parallel()
			n, err := New(Options{Hosts: 2, MTU: 1280, IPv6: ipv6}, Shape{RTT: time.Millisecond, Mbit: 100})
			if errors.Is(err, ErrUnavailable) {
				t.Skip(err)
			}
			must(t, err)
			defer func() { must(t, n.Close()) }()
			argv := append(n.Hosts[0].Prefix(), "bash", "-c", `printf %1300s >"/dev/udp/$0/9"`, n.Hosts[1].Addr.String())
			if output, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, output)
			}
			// Only a kernel that got both fragments answers that the port is closed.
			for limit := time.Now().Add(time.Minute); n.Sent(1, 0) == 0; time.Sleep(time.Millisecond) {
				if time.Now().After(limit) {
					t.Fatal("no answer came")
				}
			}
			if sent, fragments := n.Sent(0, 1), n.Fragments(); sent != 2 || fragments != 2 {
				t.Errorf("%d packets, of which %d fragments; want 2 of each", sent, fragments)
			}
		})
	}
}
