package erasure

import (
	"bytes"
	"crypto/subtle"
	"slices"
)

// FoldSize is the length of a fold.
const FoldSize = 16

// AppendFold appends the exclusive-or of fragment's runs of [FoldSize] bytes. The
// code is linear, so the folds of a block's fragments are the fragments of one
// small block. That lets holders be compared without moving what they hold.
func AppendFold(dst, fragment []byte) []byte {
	var fold [FoldSize]byte
	for run := range slices.Chunk(fragment, FoldSize) {
		subtle.XORBytes(fold[:], fold[:len(run)], run)
	}
	return append(dst, fold[:]...)
}

// Agree reports whether folds, more than [Needed] of them distinct, all come from
// one block. With fewer there is no telling, and it reports false.
func Agree(folds []Fragment) bool {
	var seen uint64
	distinct := slices.DeleteFunc(slices.Clone(folds), func(f Fragment) bool {
		repeated := seen&(1<<f.Index) != 0
		seen |= 1 << f.Index
		return repeated
	})
	if len(distinct) <= Needed {
		return false
	}
	block, err := Decode(Needed*FoldSize, distinct[:Needed])
	return err == nil && !slices.ContainsFunc(folds, func(f Fragment) bool { return !bytes.Equal(f.Data, Append(nil, block, 1<<f.Index)) })
}
