// A parameter memory, BANKS x 32 bits wide. The engine reads whole rows: data follows its address
// by 3 cycles, or 4 with PROTECT. While the engine is halted the host reads and writes single words.
// With PROTECT, every read repairs what it finds, and cycles that the engine leaves free patrol the rows.
//
// A block RAM is 36 bits wide. With FOLDED, the first of every nine banks has no memory of its own, and
// lies in the four spare bits of the next eight. It is stored as they are written, which an image always
// does straight after.

`default_nettype none

module sp_store #(
    parameter int          MEMORY       = 0,  // its place in the load image
    parameter int          BANKS        = 1,
    parameter int          ROWS         = 2,
    parameter int          ROW_BITS     = $clog2(ROWS),
    parameter int          PAGE_BITS    = ROW_BITS,  // see sp_plain_bank
    parameter bit          FOLDED       = 1'b0,      // only without PROTECT
    parameter              STYLE        = "auto",    // see sp_ram; likewise
    parameter bit          PROTECT      = 1'b0,
    parameter bit          PRELOADED    = 1'b0,
    // Bank 7 starts with the contents of <IMAGE_PREFIX>0007_<page>.mem, if the files count from 0.
    parameter              IMAGE_PREFIX = "",
    parameter int          FIRST_FILE   = 0,
    parameter logic [31:0] SIGNATURE    = '0  // of those contents; see sp_memory_check
) (
    input  wire                clk_i,
    input  wire                rst_ni,
    input  wire                read_i,
    input  wire [ROW_BITS-1:0] row_i,
    output wire [32*BANKS-1:0] data_o,
    input  sp_types::host_t    host_i,
    output sp_types::reply_t   reply_o
);

  localparam int FOLDED_BANKS = FOLDED ? BANKS - BANKS % 9 : 0;
  localparam int BANK_BITS = BANKS > 1 ? $clog2(BANKS) : 1;

`ifndef ALTERA_RESERVED_QIS
  if (BANKS < 1 || BANKS > 10000) begin : g_bad_banks
    $error("sp_store: BANKS must be from 1 to 10000");
  end
  if (PROTECT && PAGE_BITS != ROW_BITS) begin : g_bad_pages
    $error("sp_store: a protected bank has one page");
  end
`endif

  wire halted = host_i.halted;
  wire check = PRELOADED && halted && host_i.check;
  wire addressed = host_i.memory == 3'(MEMORY);
  wire [ROW_BITS-1:0] host_row = host_i.row[ROW_BITS-1:0];
  wire [BANK_BITS-1:0] host_bank = host_i.bank[BANK_BITS-1:0];
  wire unused_upper_bits = ^{host_i.row, host_i.bank};

  wire [ROW_BITS-1:0] spare_row, read_row_q, host_row_q, write_row, check_row;
  wire [ROW_BITS-1:0] halted_row = check ? check_row : host_row;
  wire [BANKS-1:0] write_q, corrected, uncorrectable;
  wire [31:0] host_data_q;
  wire repair, any_corrected, any_uncorrectable;

  // A write reaches every bank, so it gets a cycle to itself.
  sp_state #(.WIDTH(BANKS + ROW_BITS + 32), .PROTECT(PROTECT)) u_write (
      .clk_i,
      .rst_ni,
      .d_i({BANKS'(host_i.write && addressed) << host_bank, host_row, host_i.data}),
      .q_o({write_q, host_row_q, host_data_q})
  );

  sp_state #(.WIDTH(ROW_BITS), .PROTECT(PROTECT)) u_read_row (
      .clk_i, .rst_ni, .d_i(halted ? halted_row : read_i ? row_i : spare_row), .q_o(read_row_q)
  );

  generate
    if (PROTECT) begin : g_scrub
      wire [ROW_BITS-1:0] returned_row;
      wire [ROW_BITS-1:0] next_spare_row = spare_row == ROW_BITS'(ROWS - 1) ? '0 : spare_row + 1'b1;
      wire was_reading;

      sp_state #(.WIDTH(ROW_BITS), .PROTECT(1'b1)) u_patrol (
          .clk_i, .rst_ni, .d_i(read_i ? spare_row : next_spare_row), .q_o(spare_row)
      );
      sp_delay #(.WIDTH(1 + ROW_BITS), .CYCLES(3), .PROTECT(1'b1)) u_returned_row (
          .clk_i, .rst_ni, .d_i({!halted, read_row_q}), .q_o({was_reading, returned_row})
      );

      wire patrolling = rst_ni && was_reading && !halted;
      // A row that is being read again is not written now; that read will repair it.
      assign repair = patrolling && returned_row != read_row_q;
      assign write_row = halted ? host_row_q : returned_row;
      assign any_corrected = repair && corrected != '0;
      assign any_uncorrectable = patrolling && uncorrectable != '0;
    end else begin : g_no_scrub
      assign spare_row = read_row_q;
      assign write_row = host_row_q;
      assign {repair, any_corrected, any_uncorrectable} = '0;
      wire unused_scrub = ^{repair, corrected, uncorrectable};
    end
  endgenerate

  genvar b;
  generate
    if (FOLDED_BANKS > 0) begin : g_folding
      logic [31:0] waiting_q;
      always_ff @(posedge clk_i) begin
        for (int first = 0; first < FOLDED_BANKS; first += 9) if (write_q[first]) waiting_q <= host_data_q;
      end
    end

    for (b = 0; b < BANKS; b++) begin : g_bank
      localparam int FILE = FIRST_FILE + b;
      localparam logic [31:0] NUMBER = "0000" + ((FILE / 1000) << 24) + ((FILE / 100 % 10) << 16)
          + ((FILE / 10 % 10) << 8) + FILE % 10;
      wire write = rst_ni && write_q[b];

      if (PROTECT) begin : g_protected
        sp_secded_bank #(
            .ROWS(ROWS), .ROW_BITS(ROW_BITS), .PRELOADED(PRELOADED), .IMAGE({IMAGE_PREFIX, NUMBER, "_0.mem"})
        ) u_bank (
            .clk_i,
            .rst_ni,
            .write_i        (write),
            .repair_i       (repair),
            .write_row_i    (write_row),
            .write_data_i   (host_data_q),
            .read_row_i     (read_row_q),
            .read_data_o    (data_o[32*b+:32]),
            .corrected_o    (corrected[b]),
            .uncorrectable_o(uncorrectable[b])
        );
      end else if (b < FOLDED_BANKS && b % 9 == 0) begin : g_folded_away
        wire unused_write = write;
        assign {corrected[b], uncorrectable[b]} = '0;
      end else begin : g_plain
        localparam int WIDTH = b < FOLDED_BANKS ? 36 : 32;
        wire [WIDTH-1:0] new_word, word;
        assign new_word[31:0] = host_data_q;
        assign data_o[32*b+:32] = word[31:0];

        if (b < FOLDED_BANKS) begin : g_spare_bits
          localparam int PLACE = 4 * (b % 9 - 1);
          assign new_word[35:32] = g_folding.waiting_q[PLACE+:4];
          assign data_o[32*(b-b%9)+PLACE+:4] = word[35:32];
        end

        sp_plain_bank #(
            .WIDTH(WIDTH), .ROWS(ROWS), .ROW_BITS(ROW_BITS), .PAGE_BITS(PAGE_BITS), .PRELOADED(PRELOADED),
            .STYLE(STYLE), .IMAGE_PREFIX({IMAGE_PREFIX, NUMBER})
        ) u_bank (
            .clk_i,
            .write_i     (write),
            .write_row_i (write_row),
            .write_data_i(new_word),
            .read_row_i  (read_row_q),
            .read_data_o (word)
        );
        assign {corrected[b], uncorrectable[b]} = '0;
      end
    end
  endgenerate

  // Read-back in two steps, by fours and then among them, since the banks lie far apart.
  localparam int GROUPS = (BANKS + 3) / 4;
  wire [128*GROUPS-1:0] grouped = (128 * GROUPS)'(data_o);
  logic [32*GROUPS-1:0] picked_q;
  logic [BANK_BITS+1:0] bank_q;
  logic [31:0] word_q;
  wire [1:0] check_column;
  wire check_done, check_passed;

  always_ff @(posedge clk_i) begin
    bank_q <= check ? (BANK_BITS + 2)'(check_column) : {2'b00, host_bank};
    word_q <= addressed ? picked_q[32*bank_q[BANK_BITS+1:2]+:32] : '0;
  end

  genvar g;
  generate
    for (g = 0; g < GROUPS; g++) begin : g_group
      wire [127:0] four = grouped[128*g+:128];
      always_ff @(posedge clk_i) picked_q[32*g+:32] <= four[32*bank_q[1:0]+:32];
    end

    if (PRELOADED) begin : g_check
      sp_memory_check #(
          .ROWS(ROWS), .ROW_BITS(ROW_BITS), .COLUMNS(BANKS < 4 ? BANKS : 4), .GROUPS(GROUPS),
          .READ_CYCLES(PROTECT ? 4 : 3), .SIGNATURE(SIGNATURE), .PROTECT(PROTECT)
      ) u_check (
          .clk_i, .rst_ni, .check_i(check), .row_o(check_row), .column_o(check_column), .picked_i(picked_q),
          .done_o(check_done), .passed_o(check_passed)
      );
    end else begin : g_no_check
      assign {check_row, check_column, check_done, check_passed} = '0;
    end
  endgenerate

  always_comb begin
    reply_o.word = word_q;
    reply_o.unchecked = !check_done;
    reply_o.check_failed = !check_passed;
    reply_o.corrected = any_corrected;
    reply_o.uncorrectable = any_uncorrectable;
  end

endmodule

`default_nettype wire
