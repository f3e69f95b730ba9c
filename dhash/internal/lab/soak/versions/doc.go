// Package versions is a seeded fault simulation of one tree's history. It runs the
// product's own publish, tag, forget, gc and drain on real nodes, between power cuts,
// partitions, restored homes and full disks. With everything healed, each version
// and tag that was acknowledged and not forgotten must be there, and whole.
//
// All of it is in test files, because it imports the layers above package dhash.
//
// The seed decides the ring, the data and the faults. It does not decide the order
// in which goroutines run, so a failure may take several runs to come back.
package versions
