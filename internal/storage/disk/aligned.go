package disk

import "unsafe"

// BlockSize is the unit of direct I/O, and the largest common physical sector.
const BlockSize = 4096

// AlignedBuffer returns size zero bytes that start at a multiple of BlockSize in
// memory, as direct I/O demands.
func AlignedBuffer(size int) []byte {
	buffer := make([]byte, size+BlockSize)
	skip := int(-uintptr(unsafe.Pointer(&buffer[0])) % BlockSize)
	return buffer[skip : skip+size : skip+size]
}
