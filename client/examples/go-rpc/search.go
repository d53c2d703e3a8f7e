// Search stores three colours and finds the two nearest to orange, with a stock MessagePack-RPC
// client and no code from nidus.
//
//	go run . DIR
package main

import (
	"encoding/json"
	"fmt"
	"net"
	"net/rpc"
	"os"
	"path/filepath"

	"github.com/ugorji/go/codec"
)

type object = map[string]any

type record struct {
	ID     string    `codec:"id"`
	Vector []float32 `codec:"vector"`
	Attrs  object    `codec:"attrs"`
}

type searchResult struct {
	Hits []struct {
		ID       string  `codec:"id"`
		Distance float64 `codec:"distance"`
		Attrs    object  `codec:"attrs"`
	} `codec:"hits"`
}

func dial(path string) (*rpc.Client, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, "nidus.sock")
	}
	conn, err := net.Dial("unix", path)
	if err != nil {
		return nil, err
	}
	// WriteExt selects the current MessagePack format, which tells strings from bins.
	handle := &codec.MsgpackHandle{WriteExt: true}
	return rpc.NewClientWithCodec(codec.MsgpackSpecRpc.ClientCodec(conn, handle)), nil
}

func storeAndSearch(path string) error {
	client, err := dial(path)
	if err != nil {
		return err
	}
	defer client.Close()

	settings := object{"collection": "colours", "metric": "euclidean"}
	if err := client.Call("create_collection", settings, nil); err != nil {
		return err
	}

	records := []record{
		{"red", []float32{255, 0, 0}, object{"warm": true}},
		{"gold", []float32{255, 215, 0}, object{"warm": true}},
		{"navy", []float32{0, 0, 128}, object{"warm": false}},
	}
	upsert := object{"collection": "colours", "records": records}
	if err := client.Call("upsert", upsert, nil); err != nil {
		return err
	}

	orange := []float32{255, 165, 0}
	query := object{"collection": "colours", "vector": orange, "k": 2, "include": []string{"attrs"}}
	var result searchResult
	if err := client.Call("search", query, &result); err != nil {
		return err
	}
	for _, hit := range result.Hits {
		attrs, err := json.Marshal(hit.Attrs)
		if err != nil {
			return err
		}
		fmt.Printf("%s %.0f %s\n", hit.ID, hit.Distance, attrs)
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
