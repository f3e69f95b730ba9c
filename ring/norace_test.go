//go:build !race

package ring_test

const racing = false
