package change

import (
	"flag"
	"os"
	"strings"
	"testing"
)

var (
	runs  = flag.Int("runs", 30, "how many seeds TestChanges plays")
	first = flag.Uint64("seed", 1, "the first of them; with -runs 1, its story is printed")
)

func TestChanges(t *testing.T) {
	if *runs == 1 {
		t.Log(Describe(*first))
		if _, err := Run(*first, os.Stdout); err != nil {
			t.Fatal(err)
		}
		return
	}
	counts, err := RunMany(t.Context(), *first, *runs, func() {})
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%+v", counts)
	if counts.Changes <= counts.Runs || counts.Crashes == 0 || counts.EpochsSlept == 0 || counts.Retirements == 0 || counts.Entries == 0 || counts.Polls == 0 {
		t.Errorf("the runs have left something out: %+v", counts)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range uint64(2) {
		var stories [2]strings.Builder
		var counts [2]Counts
		for i := range stories {
			counts[i], _ = Run(seed, &stories[i])
		}
		if counts[0] != counts[1] || stories[0].String() != stories[1].String() {
			t.Errorf("seed %d gives %+v, and then %+v", seed, counts[0], counts[1])
		}
	}
}
