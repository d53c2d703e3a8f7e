// Search stores three colours and finds the two nearest to orange, through cgo.
//
//	go run . DIR
package main

// #cgo pkg-config: nidus-client
// #include <nidus/client.h>
// #include <stdlib.h>
import "C"

import (
	"errors"
	"fmt"
	"os"
	"unsafe"
)

// cStrings makes C copies of strings, and frees them together.
type cStrings []*C.char

func (s *cStrings) add(text string) *C.char {
	copied := C.CString(text)
	*s = append(*s, copied)
	return copied
}

func (s *cStrings) free() {
	for _, copied := range *s {
		C.free(unsafe.Pointer(copied))
	}
}

func storeAndSearch(path string) error {
	var s cStrings
	defer s.free()

	// A client serves one goroutine at a time.
	client := C.nidus_client_open(s.add(path))
	if client == nil {
		return errors.New("out of memory")
	}
	defer C.nidus_client_close(client)
	lastError := func() error { return errors.New(C.GoString(C.nidus_client_error(client))) }

	// The library keeps no argument after a call, so it may be given Go's own slices.
	const dim, hits = 3, 2
	collection := s.add("colours")
	ids := []*C.char{s.add("red"), s.add("gold"), s.add("navy")}
	vectors := []C.float{255, 0, 0, 255, 215, 0, 0, 0, 128}
	attrs := []*C.char{s.add(`{"warm": true}`), s.add(`{"warm": true}`), s.add(`{"warm": false}`)}
	orange := []C.float{255, 165, 0}

	if C.nidus_client_call_json(client, s.add("create_collection"),
		s.add(`{"collection": "colours", "metric": "euclidean"}`), nil) != C.NIDUS_CLIENT_OK {
		return lastError()
	}
	if C.nidus_client_upsert(client, collection, C.size_t(len(ids)), &ids[0], &vectors[0], dim,
		nil, &attrs[0], nil) != C.NIDUS_CLIENT_OK {
		return lastError()
	}
	if C.nidus_client_search(client, collection, &orange[0], dim, hits, nil,
		C.NIDUS_CLIENT_ATTRS, nil) != C.NIDUS_CLIENT_OK {
		return lastError()
	}
	for row := C.size_t(0); row < C.nidus_client_rows(client); row++ {
		fmt.Printf("%s %.0f %s\n", C.GoString(C.nidus_client_row_id(client, row, nil)),
			float64(C.nidus_client_row_distance(client, row)),
			C.GoString(C.nidus_client_row_attrs(client, row)))
	}
	return nil
}

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintf(os.Stderr, "usage: %s DIR|SOCKET\n", os.Args[0])
		os.Exit(2)
	}
	if err := storeAndSearch(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
