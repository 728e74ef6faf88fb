package wal

import (
	"errors"
	"strconv"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func TestSnapshotOfALogInUseIsAStateThatItHad(t *testing.T) {
	dir := t.TempDir()
	record := func(number int64) [][]byte { return [][]byte{strconv.AppendInt(nil, number, 10)} }
	err := CreateWith(disk.OS, dir, record(0))
	l, openErr := Open(disk.OS, dir, func([]byte) error { return nil })
	if err = errors.Join(err, openErr); err != nil {
		t.Fatal(err)
	}
	defer l.Close()

	const commits, perGeneration = 200, 10
	var committed atomic.Int64
	var writer errgroup.Group
	writer.Go(func() (err error) {
		for number := int64(1); number <= commits && err == nil; number++ {
			if number%perGeneration == 0 {
				err = l.Rewrite(record(number))
			} else {
				err = l.Commit(record(number))
			}
			committed.Store(number)
		}
		committed.Store(commits)
		return err
	})
	for before := int64(0); before < commits && !t.Failed(); {
		before = committed.Load()
		records, err := Snapshot(dir)
		if err != nil || len(records) == 0 {
			t.Errorf("got %q, %v", records, err)
			break
		}
		first, _ := strconv.ParseInt(string(records[0]), 10, 64)
		last := first + int64(len(records)) - 1
		if first%perGeneration != 0 || last < before || string(records[len(records)-1]) != string(record(last)[0]) {
			t.Errorf("after commit %d, got %q", before, records)
		}
	}
	if err := writer.Wait(); err != nil {
		t.Fatal(err)
	}
}
