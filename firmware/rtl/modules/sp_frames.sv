// A ring of 2 ** QUEUE_BITS frames, written a beat at a time and read a row of WIDTH at a time.
// A row can be read from the second cycle after its last sample.

`default_nettype none

module sp_frames #(
    parameter int SAMPLES      = 64,
    parameter int BEAT_SAMPLES = 1,
    parameter int SAMPLE_BITS  = 12,
    parameter int WIDTH        = 1,     // samples in a row
    parameter int FIRST_COLUMN = 0,     // where a frame starts, to line rows up with the first windows
    parameter int ROW_BITS     = 6,
    parameter int QUEUE_BITS   = 1,
    parameter bit PROTECT      = 1'b0
) (
    input  wire                         clk_i,
    input  wire                         rst_ni,
    input  sp_types::sample_t           sample_i,
    input  wire [       QUEUE_BITS-1:0] read_slot_i,
    input  wire [         ROW_BITS-1:0] read_row_i,
    output wire [WIDTH*SAMPLE_BITS-1:0] samples_o     // a cycle after the address
);

  // A word of the memory holds a whole row or a whole beat, whichever is longer.
  localparam int WORD_SAMPLES = WIDTH > BEAT_SAMPLES ? WIDTH : BEAT_SAMPLES;
  localparam int BEAT_BITS = BEAT_SAMPLES * SAMPLE_BITS;
  localparam int PLACE_BITS = ROW_BITS + $clog2(WIDTH);
  localparam int ADDRESS_BITS = QUEUE_BITS + PLACE_BITS - $clog2(WORD_SAMPLES);
  localparam int PART_BITS = $clog2(WORD_SAMPLES / WIDTH);
  localparam logic [PLACE_BITS-1:0] COLUMN_MASK = PLACE_BITS'(WORD_SAMPLES - 1);

`ifndef ALTERA_RESERVED_QIS
  if (FIRST_COLUMN + SAMPLES > 2 ** PLACE_BITS || FIRST_COLUMN % BEAT_SAMPLES != 0) begin : g_bad_frame
    $error("sp_frames: a frame must fit ROW_BITS, and start on a whole beat");
  end
`endif

  wire [PLACE_BITS-1:0] index = PLACE_BITS'(sample_i.index) << $clog2(BEAT_SAMPLES);
  wire [PLACE_BITS-1:0] place = index + PLACE_BITS'(FIRST_COLUMN);
  wire [PLACE_BITS-1:0] column = place & COLUMN_MASK;
  wire ends_word = column == PLACE_BITS'(WORD_SAMPLES - BEAT_SAMPLES) || index == PLACE_BITS'(SAMPLES - BEAT_SAMPLES);
  wire [QUEUE_BITS+PLACE_BITS-1:0] write_place = {sample_i.slot[QUEUE_BITS-1:0], place};
  wire [QUEUE_BITS+ROW_BITS-1:0] read_row = {read_slot_i, read_row_i};
  wire unused_bits = ^{sample_i, write_place};

  wire write_q;
  wire [ADDRESS_BITS-1:0] write_address_q;
  sp_state #(.WIDTH(1 + ADDRESS_BITS), .PROTECT(PROTECT)) u_write (
      .clk_i,
      .rst_ni,
      .d_i({sample_i.valid && ends_word, write_place[$clog2(WORD_SAMPLES)+:ADDRESS_BITS]}),
      .q_o({write_q, write_address_q})
  );

  // Columns outside the frame meet zero weights, but must hold no X in a four-state simulator. Where there
  // are none, a column may take anything while it waits: its valid beat comes last.
  localparam bit GAPS = FIRST_COLUMN != 0 || SAMPLES % WORD_SAMPLES != 0;
  logic [WORD_SAMPLES*SAMPLE_BITS-1:0] word_q;
  always_ff @(posedge clk_i) begin
    for (int n = 0; n < WORD_SAMPLES; n += BEAT_SAMPLES) begin
      if (GAPS && !rst_ni) word_q[n*SAMPLE_BITS+:BEAT_BITS] <= '0;
      else if ((sample_i.valid || !GAPS) && column == PLACE_BITS'(n)) begin
        word_q[n*SAMPLE_BITS+:BEAT_BITS] <= sample_i.value[BEAT_BITS-1:0];
      end
    end
  end

  wire [WORD_SAMPLES*SAMPLE_BITS-1:0] word;
  sp_ram #(.WIDTH(WORD_SAMPLES * SAMPLE_BITS), .ROWS(2 ** ADDRESS_BITS), .ROW_BITS(ADDRESS_BITS)) u_ram (
      .clk_i,
      .write_i     (write_q),
      .write_row_i (write_address_q),
      .write_data_i(word_q),
      .read_row_i  (read_row[PART_BITS+:ADDRESS_BITS]),
      .read_data_o (word)
  );

  generate
    if (PART_BITS > 0) begin : g_parts
      logic [PART_BITS-1:0] part_q;
      always_ff @(posedge clk_i) part_q <= read_row[PART_BITS-1:0];
      assign samples_o = word[part_q*WIDTH*SAMPLE_BITS+:WIDTH*SAMPLE_BITS];
    end else begin : g_whole
      assign samples_o = word;
    end
  endgenerate

endmodule

`default_nettype wire
