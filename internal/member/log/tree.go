package log

import (
	"errors"

	"golang.org/x/mod/sumdb/tlog"
)

// The leaves are stored in tiles. The nodes within a tile are computed when they
// are needed, and those above it are stored one by one.
const (
	tileLevels = 8
	tileWidth  = 1 << tileLevels
)

// tree is the Merkle tree over the log's entries. It is a tlog.HashReader.
type tree struct {
	store *records
	tiles uint64 // the complete ones
	last  []byte // the leaves after them
}

func (t *tree) add(leaf hash) {
	if t.last == nil {
		t.last = make([]byte, 0, tileWidth*len(leaf))
	}
	if t.last = append(t.last, leaf[:]...); len(t.last) < tileWidth*len(leaf) {
		return
	}
	t.store.put(treeKey(0, t.tiles), 0, t.last)
	node := subtree(t.last)
	for level, position := tileLevels, t.tiles; ; level, position = level+1, position/2 {
		stored := node
		t.store.put(treeKey(level, position), 0, stored[:])
		if position%2 == 0 {
			break
		}
		node = tlog.NodeHash(t.node(level, position-1), node)
	}
	t.tiles, t.last = t.tiles+1, nil
}

// subtree returns the root over a power of two of leaves.
func subtree(leaves []byte) hash {
	if len(leaves) == tlog.HashSize {
		return hash(leaves)
	}
	half := len(leaves) / 2
	return tlog.NodeHash(subtree(leaves[:half]), subtree(leaves[half:]))
}

// node returns the root of a complete subtree.
func (t *tree) node(level int, position uint64) hash {
	if level >= tileLevels {
		return hash(t.read(treeKey(level, position), 1))
	}
	first, leaves := position<<level, t.last
	if tile := first / tileWidth; tile < t.tiles {
		leaves = t.read(treeKey(0, tile), tileWidth)
	}
	start := first % tileWidth * tlog.HashSize
	return subtree(leaves[start : start+tlog.HashSize<<level])
}

// read returns count hashes, which are zeros if the store has failed.
func (t *tree) read(key string, count int) []byte {
	hashes, _ := t.store.get(key)
	if len(hashes) != count*tlog.HashSize {
		t.store.damaged(key, errors.New("it is missing or has the wrong length"))
		return make([]byte, count*tlog.HashSize)
	}
	return hashes
}

// ReadHashes serves package tlog.
func (t *tree) ReadHashes(indexes []int64) ([]hash, error) {
	hashes := make([]hash, len(indexes))
	for i, index := range indexes {
		level, position := tlog.SplitStoredHashIndex(index)
		hashes[i] = t.node(level, uint64(position))
	}
	return hashes, t.store.err
}

// root returns the root over the first size entries.
func (t *tree) root(size uint64) hash {
	root, err := tlog.TreeHash(int64(size), t)
	t.store.fail(err)
	return root
}
