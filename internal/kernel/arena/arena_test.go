package arena

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestArraysKeepTheirContentsAndGrowWithZeros(t *testing.T) {
	type item [3]uint32
	r := rand.New(rand.NewPCG(1, 2))
	arrays, want := make([]Array[item], 40), make([][]item, 40)
	for range 4000 {
		i, n := r.IntN(len(arrays)), r.IntN(1<<r.IntN(15))
		a := &arrays[i]
		if r.IntN(4) == 0 {
			a.Free()
			*a, want[i] = Make[item](r.IntN(2)*n), nil
		}
		a.Reserve(n)
		want[i] = append(want[i], make([]item, len(a.Items)-len(want[i]))...)
		if len(a.Items) < n || !slices.Equal(a.Items, want[i]) {
			t.Fatalf("an array of %d items, asked for %d, has the wrong ones", len(a.Items), n)
		}
		for j := len(want[i]) - 1; j >= 0; j -= 1 + j/8 {
			want[i][j] = item{r.Uint32(), 1, 2}
			a.Items[j] = want[i][j]
		}
	}
	for i := range arrays {
		arrays[i].Free()
	}
}

func TestTinyArraysSharePagesAndStayOffTheHeap(t *testing.T) {
	lists, pages := make([]List[uint32], 16384), map[uintptr]bool{}
	fill := func() {
		for i := range lists {
			lists[i].Free()
			for lists[i].Len = 0; lists[i].Len < 16; {
				lists[i].Push(1)
			}
		}
	}
	if allocs := testing.AllocsPerRun(2, fill); allocs > 0 {
		t.Errorf("growing made %v allocations", allocs)
	}
	for i := range lists {
		pages[uintptr(lists[i].Base())>>16] = true
		lists[i].Free()
	}
	if len(pages) > 64 { // they hold 1 MiB
		t.Errorf("the arrays lie on %d pages of 64 KiB", len(pages))
	}
}

func TestAnArrayNeverOutgrowsAnIndexOf32Bits(t *testing.T) {
	var a Array[uint64]
	defer func() {
		if err, _ := recover().(error); !errors.Is(err, errTooLong) || a.Items != nil {
			t.Errorf("got %d items and %v", len(a.Items), err)
		}
	}()
	a.Reserve(1<<32 + 1)
}
