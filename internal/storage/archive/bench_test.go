//go:build unix

package archive

import (
	"fmt"
	"runtime"
	"strconv"
	"syscall"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func benchKey(i int) string { return "dorder-2026-12-" + strconv.Itoa(i) }

// decide does the archive's work for decisions from one number up to another, at
// four members under load, and waits for the background work.
func decide(b *testing.B, a *Archive, from, to int) {
	const group, blobsPerGroup, groupsPerSync = 1024, 4, 8
	blob, payload := make([]byte, 30<<10), make([]byte, 20)
	var recent [4 * group]string
	for i := from; i < to; i++ {
		key := benchKey(i)
		if _, found, err := a.Lookup(key); found || err != nil {
			b.Fatal(key, found, err)
		}
		if i%(group/blobsPerGroup) == 0 {
			a.AppendBlob(blob)
		}
		a.Append(0, Entry{key, uint64(i), payload})
		recent[i%len(recent)] = key
		for _, age := range [...]int{0, group, 3 * group} {
			if _, found, err := a.Lookup(recent[max(from, i-age)%len(recent)]); !found {
				b.Fatal(err)
			}
		}
		if i%(group*groupsPerSync) == 0 {
			must(b, a.Sync())
		}
	}
	settle(a)
}

func filled(b *testing.B, entries int) (a *Archive, dir string) {
	dir = b.TempDir()
	must(b, Create(disk.OS, dir))
	a, err := Open(disk.OS, dir)
	must(b, err)
	b.Cleanup(func() { a.Close() })
	decide(b, a, 0, entries)
	must(b, a.Sync())
	return a, dir
}

// BenchmarkDecision is best run with -benchtime 2000000x or more.
func BenchmarkDecision(b *testing.B) {
	a, _ := filled(b, 0)
	b.ResetTimer()
	start := cpuTime()
	decide(b, a, 0, b.N)
	b.ReportMetric(float64(cpuTime()-start)/float64(b.N), "cpu-ns/op")
}

func BenchmarkSmallSync(b *testing.B) {
	a, _ := filled(b, 0)
	blob := make([]byte, 500)
	for b.Loop() {
		a.AppendBlob(blob)
		must(b, a.Sync())
	}
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / (1 << 20)
}

func BenchmarkFilled(b *testing.B) {
	for _, entries := range []int{200_000, 2_000_000} {
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			a, dir := filled(b, entries)
			b.Run("ScanPage", func(b *testing.B) {
				for page := 0; b.Loop(); page++ {
					must(b, a.Scan(0, uint64(page%(entries/1024)*1024), 1024, func(string, uint64) {}))
				}
				b.ReportMetric(heapInUse(), "heap-MiB")
			})
			b.Run("LookupOld", func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					if _, found, err := a.Lookup(benchKey(i % (entries / 4))); !found {
						b.Fatal(err)
					}
				}
			})
			must(b, a.Close())
			reopen := func(b *testing.B) {
				a, err := Open(disk.OS, dir)
				must(b, err)
				must(b, a.Close())
			}
			b.Run("Open", func(b *testing.B) {
				for b.Loop() {
					reopen(b)
				}
			})
			b.Run("Rebuild", func(b *testing.B) {
				for b.Loop() {
					must(b, a.discardManifest())
					reopen(b)
				}
			})
		})
	}
}

// cpuTime returns the nanoseconds that all threads have run, in the kernel too.
func cpuTime() int64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for this process
	return usage.Utime.Nano() + usage.Stime.Nano()
}
