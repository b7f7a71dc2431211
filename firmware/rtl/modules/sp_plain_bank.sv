// A memory without protection. Data follows its address by two cycles.
//
// It may be cut into pages of 2 ** PAGE_BITS rows, each with its own output register. Left to itself,
// synthesis would join the pages with a multiplexer straight after the block RAMs, which are slow.

`default_nettype none

module sp_plain_bank #(
    parameter int WIDTH     = 32,
    parameter int ROWS      = 2,
    parameter int ROW_BITS  = 1,
    parameter int PAGE_BITS = 1,
    parameter bit PRELOADED = 1'b0,
    parameter     STYLE     = "auto",  // see sp_ram
    // Page 3 starts with the contents of <IMAGE_PREFIX>_3.mem.
    parameter     IMAGE_PREFIX = ""
) (
    input  wire                 clk_i,
    input  wire                 write_i,
    input  wire  [ROW_BITS-1:0] write_row_i,
    input  wire  [   WIDTH-1:0] write_data_i,
    input  wire  [ROW_BITS-1:0] read_row_i,
    output logic [   WIDTH-1:0] read_data_o
);

  localparam int PAGES = ((ROWS - 1) >> PAGE_BITS) + 1;
  localparam int PAGE_ROWS = PAGES > 1 ? 2 ** PAGE_BITS : ROWS;

`ifndef ALTERA_RESERVED_QIS
  if (PAGE_BITS > ROW_BITS || PAGES > 10) begin : g_bad_pages
    $error("sp_plain_bank: PAGE_BITS must be at most ROW_BITS, and give at most 10 pages");
  end
`endif

  wire [WIDTH*PAGES-1:0] words;

  genvar p;
  generate
    for (p = 0; p < PAGES; p++) begin : g_page
      localparam logic [7:0] NUMBER = "0" + 8'(p);
      wire  [WIDTH-1:0] word;
      logic [WIDTH-1:0] word_q;

      sp_ram #(
          .WIDTH(WIDTH), .ROWS(PAGE_ROWS), .ROW_BITS(PAGE_BITS), .PRELOADED(PRELOADED),
          .IMAGE({IMAGE_PREFIX, "_", NUMBER, ".mem"}), .STYLE(STYLE)
      ) u_ram (
          .clk_i,
          .write_i    (write_i && write_row_i >> PAGE_BITS == ROW_BITS'(p)),
          .write_row_i(write_row_i[PAGE_BITS-1:0]),
          .write_data_i,
          .read_row_i (read_row_i[PAGE_BITS-1:0]),
          .read_data_o(word)
      );

      // It has no reset or enable, so that it fits inside the block RAM.
      always_ff @(posedge clk_i) word_q <= word;

      if (PAGES > 1) begin : g_choice
        logic addressed_q, chosen_q;
        always_ff @(posedge clk_i) addressed_q <= read_row_i >> PAGE_BITS == ROW_BITS'(p);
        // The banks lie far apart, so each keeps its own copy.
        (* keep *) always_ff @(posedge clk_i) chosen_q <= addressed_q;
        assign words[WIDTH*p+:WIDTH] = chosen_q ? word_q : '0;
      end else begin : g_only
        assign words[WIDTH*p+:WIDTH] = word_q;
      end
    end
  endgenerate

  always_comb begin
    read_data_o = '0;
    for (int k = 0; k < PAGES; k++) read_data_o |= words[WIDTH*k+:WIDTH];
  end

endmodule

`default_nettype wire
