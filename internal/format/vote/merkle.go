package vote

import (
	"crypto/sha256"
	"sync"
)

type hash = [sha256.Size]byte

// Leaves and inner nodes are hashed in separate domains, so that neither can
// pass for the other.
const (
	leafDomain = 0
	nodeDomain = 1
)

func hashLeaf(leaf string) hash {
	var buffer [1 + leafOverhead + 1 + MaxName + MaxShare]byte
	buffer[0] = leafDomain
	return sha256.Sum256(buffer[:1+copy(buffer[1:], leaf)])
}

func hashNode(left, right *hash) hash {
	var buffer [1 + 2*sha256.Size]byte
	buffer[0] = nodeDomain
	copy(buffer[1:], left[:])
	copy(buffer[1+sha256.Size:], right[:])
	return sha256.Sum256(buffer[:])
}

// node is a known node on one level of a tree.
type node struct {
	hash     hash
	position uint16
	kept     bool // it is, or is above, a leaf of the excerpt being cut
}

var levels = sync.Pool{New: func() any { return new([MaxBatch]node) }}

// climb hashes the known leaves of a tree with the given width up to its root.
// Neighbours pair off, and a last node without one moves up unchanged. Where a
// neighbour is not known, it is the next hash in siblings.
//
// It also returns the siblings that the kept leaves would need on their own.
func climb(level []node, width int, siblings string) (root hash, needed []byte) {
	for ; width > 1; width = (width + 1) / 2 {
		parents := level[:0]
		for i := 0; i < len(level); i++ {
			self := &level[i]
			parent := node{hash: self.hash, position: self.position / 2, kept: self.kept}
			if neighbour := self.position ^ 1; int(neighbour) < width {
				other := &node{}
				if i+1 < len(level) && level[i+1].position == neighbour {
					i++
					other = &level[i]
				} else {
					siblings = siblings[copy(other.hash[:], siblings):]
				}
				if neighbour < self.position {
					self, other = other, self
				}
				parent.hash, parent.kept = hashNode(&self.hash, &other.hash), self.kept || other.kept
				if self.kept && !other.kept {
					needed = append(needed, other.hash[:]...)
				} else if other.kept && !self.kept {
					needed = append(needed, self.hash[:]...)
				}
			}
			parents = append(parents, parent)
		}
		level = parents
	}
	return level[0].hash, needed
}

// countSiblings returns how many sibling hashes climb takes for leaves at these
// positions. It overwrites them.
func countSiblings(positions []uint16, width int) int {
	count := 0
	for ; width > 1; width = (width + 1) / 2 {
		parents := positions[:0]
		for i := 0; i < len(positions); i++ {
			self := positions[i]
			if i+1 < len(positions) && positions[i+1] == self^1 {
				i++
			} else if int(self^1) < width {
				count++
			}
			parents = append(parents, self/2)
		}
		positions = parents
	}
	return count
}
