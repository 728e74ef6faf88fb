package logstore

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func TestRecordsOfEverySizeSurviveReopening(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "log")
	if err := archive.Create(disk.OS, dir); err != nil {
		t.Fatal(err)
	}
	data := make([]byte, 3*archive.MaxBlob+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	sizes := []int{0, 1, archive.MaxPayload, archive.MaxPayload + 1, archive.MaxBlob, archive.MaxBlob + 1, len(data)}

	for _, write := range []bool{true, false} {
		a, err := archive.Open(disk.OS, dir)
		if err != nil {
			t.Fatal(err)
		}
		store := New(a)
		for _, size := range sizes {
			key := fmt.Sprint(size)
			if write {
				store.Put(key, proof.MaxSize, data[:size])
			}
			if value, found, err := store.Get(key); err != nil || !found || !bytes.Equal(value, data[:size]) {
				t.Errorf("%d bytes came back as %d: %v, %v", size, len(value), found, err)
			}
			if number, found, err := store.Number(key); err != nil || !found || number != proof.MaxSize {
				t.Errorf("%d bytes have the number %d: %v, %v", size, number, found, err)
			}
		}
		if _, found, err := store.Get("absent"); found || err != nil {
			t.Errorf("an absent record: %v, %v", found, err)
		}
		if err := a.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
