package page

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/cooperative-fs/cfs/net"
)

const (
	// maxLandmarks keeps the cost of a map linear in the size of the ring.
	maxLandmarks = 64
	powerSteps   = 100
)

// A point is a place on the page's map of round trips.
type point [2]float64

// placesOf lays coordinates out on a plane, so that distance is the predicted
// round trip in milliseconds as nearly as it can be. Those that are unknown get nil.
func placesOf(coordinates []net.Coordinate) []*point {
	var known []int
	for i, c := range coordinates {
		if _, ok := c.RTT(c); ok {
			known = append(known, i)
		}
	}
	points := flatten(len(known), func(a, b int) float64 {
		rtt, _ := coordinates[known[a]].RTT(coordinates[known[b]])
		return float64(rtt) / float64(time.Millisecond)
	})
	places := make([]*point, len(coordinates))
	for i, index := range known {
		places[index] = &points[i]
	}
	return places
}

// flatten is classical multidimensional scaling, with the distances of n things
// taken only to some landmarks among them. The axes are the two leading singular
// vectors of the doubly centred squares.
func flatten(n int, distance func(a, b int) float64) []point {
	points, landmarks := make([]point, n), min(n, maxLandmarks)
	m := make(matrix, n)
	for i := range m {
		m[i] = make([]float64, landmarks)
		for j := range landmarks {
			if landmark := j * n / landmarks; landmark != i {
				d := distance(i, landmark)
				m[i][j] = -d * d / 2
			}
		}
	}
	m.centre()
	// The same start each time keeps the map from flipping between snapshots.
	random := rand.New(rand.NewPCG(1, 1))
	for axis := range len(point{}) {
		right := make([]float64, landmarks)
		for j := range right {
			right[j] = random.NormFloat64()
		}
		left, value := m.removeLeading(right)
		for i := range points {
			points[i][axis] = left[i] * math.Sqrt(value*math.Sqrt(float64(n)/float64(landmarks)))
		}
	}
	return points
}

type matrix [][]float64

// centre makes every row and column sum to zero.
func (m matrix) centre() {
	if len(m) == 0 {
		return
	}
	columns := make([]float64, len(m[0]))
	for _, row := range m {
		var sum float64
		for _, x := range row {
			sum += x
		}
		for j := range row {
			row[j] -= sum / float64(len(row))
			columns[j] += row[j]
		}
	}
	for _, row := range m {
		for j := range row {
			row[j] -= columns[j] / float64(len(m))
		}
	}
}

// removeLeading finds m's greatest singular value by power iteration from right,
// subtracts that component, and returns the value with its left vector.
func (m matrix) removeLeading(right []float64) (left []float64, value float64) {
	left = make([]float64, len(m))
	for range powerSteps {
		clear(left)
		for i, row := range m {
			for j, x := range row {
				left[i] += x * right[j]
			}
		}
		normalise(left)
		clear(right)
		for i, row := range m {
			for j, x := range row {
				right[j] += x * left[i]
			}
		}
		value = normalise(right)
	}
	for i, row := range m {
		for j := range row {
			row[j] -= value * left[i] * right[j]
		}
	}
	return left, value
}

// normalise gives v the length 1, unless it is zero, and returns the length that it had.
func normalise(v []float64) (length float64) {
	for _, x := range v {
		length += x * x
	}
	length = math.Sqrt(length)
	if length > 0 {
		for i := range v {
			v[i] /= length
		}
	}
	return length
}
