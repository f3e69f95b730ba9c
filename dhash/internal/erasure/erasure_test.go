package erasure

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/klauspost/reedsolomon"
)

func randomBlock(size int) []byte {
	block := make([]byte, size)
	rand.NewChaCha8([32]byte{byte(size)}).Read(block)
	return block
}

func fragmentsOf(block []byte, mask uint64) (fragments []Fragment) {
	data, size := Append(nil, block, mask), FragmentSize(len(block))
	for ; mask != 0; mask &= mask - 1 {
		fragments = append(fragments, Fragment{uint8(bits.TrailingZeros64(mask)), data[:size]})
		data = data[size:]
	}
	return fragments
}

// The fragments of the identity matrix are the rows of the coding matrix. If
// they change, nothing that was stored can be read.
func TestCodingMatrixNeverChanges(t *testing.T) {
	identity := make([]byte, Needed*Needed)
	for i := range Needed {
		identity[i*Needed+i] = 1
	}
	matrix := Append(nil, identity, math.MaxUint64)
	const want = "03aa2d1f2e8ae8bcf260a6c4bb3807cf88e30732e2fb00bb24dfb611edcaff53"
	if got := fmt.Sprintf("%x", sha256.Sum256(matrix)); got != want {
		t.Errorf("the matrix hashes to %s, want %s", got, want)
	}
}

// multiply is multiplication in GF(2⁸) modulo x⁸+x⁴+x³+x²+1.
func multiply(a, b byte) (product byte) {
	for ; b != 0; a, b = a<<1^a>>7*0x1d, b>>1 {
		product ^= a * (b & 1)
	}
	return product
}

func TestFragmentsAreValuesOfAPolynomial(t *testing.T) {
	values := make([]byte, Distinct)
	for x := range values {
		for _, coefficient := range randomBlock(Needed) {
			values[x] = multiply(values[x], byte(x)) ^ coefficient
		}
	}
	if got := Append(nil, values[:Needed], math.MaxUint64); !bytes.Equal(got, values) {
		t.Errorf("got %x, want %x", got, values)
	}
}

func TestAppendMatchesPlainEncoding(t *testing.T) {
	plain, err := reedsolomon.New(Needed, Distinct-Needed)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{8193, 1, 6, 7, 8, 36, 447, 448, 449, 8192, 100_000} {
		block := randomBlock(size + 50)[:size] // Spare capacity must not leak into the padding.
		shards, err := plain.Split(slices.Clone(block))
		if err != nil || plain.Encode(shards) != nil {
			t.Fatal("plain encoding failed", err)
		}
		for _, mask := range []uint64{0, systematic, 1<<Kept - 1, 1 << 63, math.MaxUint64, random.Uint64()} {
			want := []byte("prefix")
			for i, shard := range shards {
				if mask&(1<<i) != 0 {
					want = append(want, shard...)
				}
			}
			if !bytes.Equal(Append([]byte("prefix"), block, mask), want) {
				t.Errorf("size %d, mask %#x: wrong fragments", size, mask)
			}
		}
	}
}

func TestEverySevenOfFourteenDecode(t *testing.T) {
	block := randomBlock(500)
	all := fragmentsOf(block, 1<<Kept-1)
	for mask := range uint64(1 << Kept) {
		if bits.OnesCount64(mask) != Needed {
			continue
		}
		some := slices.DeleteFunc(slices.Clone(all), func(f Fragment) bool { return mask&(1<<f.Index) == 0 })
		if got, err := Decode(len(block), some); err != nil || !bytes.Equal(got, block) {
			t.Fatalf("mask %#x: wrong block, error %v", mask, err)
		}
	}
}

func TestConcurrentDecodingInBoundedMemory(t *testing.T) {
	var wg sync.WaitGroup
	for worker := range 4 {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(3, uint64(worker)))
			for size := range maxEncoders / 3 {
				block := randomBlock(size)
				all := fragmentsOf(block, math.MaxUint64)
				random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
				if got, err := Decode(size, all[:Needed]); err != nil || !bytes.Equal(got, block) {
					t.Errorf("size %d: wrong block, error %v", size, err)
					return
				}
			}
		})
	}
	wg.Wait()
	if n := len(encoders.byConversion); n > maxEncoders {
		t.Errorf("%d encoders are cached, want at most %d", n, maxEncoders)
	}
}

func TestDecodeRefusesMalformedFragments(t *testing.T) {
	good := fragmentsOf(randomBlock(70), systematic)
	for name, fragments := range map[string][]Fragment{
		"too few":      good[:6],
		"too many":     append(good[:7:7], Fragment{9, good[0].Data}),
		"repeated":     append(good[:6:6], good[0]),
		"out of range": append(good[:6:6], Fragment{Distinct, good[6].Data}),
		"short":        append(good[:6:6], Fragment{6, good[6].Data[1:]}),
	} {
		if _, err := Decode(70, fragments); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	for _, size := range []int{-1, 63, 71, math.MaxInt} {
		if _, err := Decode(size, good); err == nil {
			t.Errorf("block size %d: no error", size)
		}
	}
}

func BenchmarkAppend(b *testing.B) {
	for _, size := range []int{8192, 3000, 200} {
		for _, mask := range []uint64{systematic, 1 << 7, 7 << 7, systematic << 7, 1<<Kept - 1} {
			b.Run(fmt.Sprintf("size=%d/mask=%#x", size, mask), func(b *testing.B) {
				block, dst := randomBlock(size), make([]byte, 0, 3*size)
				b.ReportAllocs()
				for b.Loop() {
					Append(dst, block, mask)
				}
			})
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, lost := range []int{0, 3, 7} {
		b.Run(fmt.Sprint("lost=", lost), func(b *testing.B) {
			fragments := fragmentsOf(randomBlock(8192), systematic<<lost)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Decode(8192, fragments); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
