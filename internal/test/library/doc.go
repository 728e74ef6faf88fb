// Package library tests the client package against real servers. Were these tests
// beside the package, "go mod tidy" would make every program that imports it
// download the server's modules too.
package library
