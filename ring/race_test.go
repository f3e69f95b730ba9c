//go:build race

package ring_test

// racing leaves CAN out of the suite. All its concurrent code is FPN's too.
const racing = true
