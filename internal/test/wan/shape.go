package wan

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/measure"
)

// A Shape is how a network treats packets.
type Shape struct {
	// RTT is the round trip between two hosts that Matrix does not cover.
	RTT time.Duration
	// Matrix, if set, has a round trip for each pair of hosts, or a negative one.
	Matrix [][]time.Duration
	// Mbit is the speed of each access link, each way, in Mbit/s.
	Mbit float64
	// ServerMbit, unless 0, replaces Mbit for all hosts but the first.
	ServerMbit float64
	// Loss is the share of packets that are lost at random.
	Loss float64
}

func (s *Shape) check(hosts int) error {
	ragged := func(row []time.Duration) bool { return len(row) != hosts }
	switch {
	case !(s.RTT >= 0 && s.Mbit > 0 && s.ServerMbit >= 0 && s.Loss >= 0 && s.Loss <= 1):
		return errors.New("a network needs a positive speed, a loss from 0 to 1, and no negative round trip")
	case s.Matrix != nil && (len(s.Matrix) != hosts || slices.ContainsFunc(s.Matrix, ragged)):
		return fmt.Errorf("the matrix is not %d by %[1]d", hosts)
	}
	return nil
}

func (s *Shape) delay(from, to int) time.Duration {
	if s.Matrix != nil && s.Matrix[from][to] >= 0 {
		return s.Matrix[from][to] / 2
	}
	return s.RTT / 2
}

func (s *Shape) mbit(host int) float64 {
	if host > 0 && s.ServerMbit > 0 {
		return s.ServerMbit
	}
	return s.Mbit
}

// ReadMatrix takes evenly spaced hosts from a file that [measure.OpenMatrix] reads.
func ReadMatrix(path string, hosts int) ([][]time.Duration, error) {
	all, err := measure.OpenMatrix(path)
	if err != nil {
		return nil, err
	}
	if all.Size() < hosts {
		return nil, fmt.Errorf("%s has %d hosts, and %d are needed", path, all.Size(), hosts)
	}
	matrix, step := make([][]time.Duration, hosts), all.Size()/hosts
	for i := range matrix {
		for j := range hosts {
			matrix[i] = append(matrix[i], all.RTT(i*step, j*step))
		}
	}
	return matrix, nil
}
