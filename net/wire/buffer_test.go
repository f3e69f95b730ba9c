package wire

import "testing"

func TestABufferHoldsWhatWasAskedAndLittleMore(t *testing.T) {
	var b Buffer
	for n := 0; n <= 2*maxLoan; n += 1 + n/16 {
		if got := b.Reserve(n); len(got) != n || cap(got) > n+n/4 {
			t.Fatalf("Reserve(%d) has length %d and capacity %d", n, len(got), cap(got))
		}
	}
	if got := b.Reserve(maxLoan); cap(got) != maxLoan {
		t.Errorf("the largest loan has %d bytes", cap(got))
	}
}

func TestLoansAreNeverShared(t *testing.T) {
	var first, second Buffer
	first.Reserve(minLoan)
	first.Release()
	first.Release()
	if a, b := first.Reserve(minLoan), second.Reserve(minLoan); &a[0] == &b[0] {
		t.Error("two buffers have the same memory")
	}
}
