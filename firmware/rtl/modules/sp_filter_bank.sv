// Linear filters on the samples of each frame, with their requantization: what all members share.
//
// A frame takes PASSES passes of STEPS cycles. In each, the samples go by in order, WIDTH at a time, and
// LANES accumulators multiply them by weights of their own. At most one lane is due in a step: its sum
// leaves, with the bias and shift at the top of that step's row, and the lane starts afresh.
//
// Without SLIDING, each filter spans the frame. The lanes fall due in a pass's last steps, so the codes
// come in order. With it there is a filter for each sample, which ends at that sample and spans at most
// LANES * PASSES. The lanes then fall due in turn all through a pass, and each pass does its share.
// Sliding filters with a WIDTH above 1 are sp_filter_chains, which end WIDTH filters in every step.

`default_nettype none

module sp_filter_bank #(
    parameter int          SAMPLES      = 4,
    parameter int          BEAT_SAMPLES = 1,
    parameter int          SAMPLE_BITS  = 12,
    parameter bit          SLIDING      = 1'b0,
    parameter int          LANES        = 1,
    parameter int          WIDTH        = 1,
    parameter bit          PAIRED       = 1'b0,  // see sp_dot
    parameter int          PASSES       = 1,
    parameter int          STEPS        = 4,
    parameter int          WEIGHT_BITS  = 10,
    parameter int          SUM_BITS     = 27,
    parameter int          CODE_BITS    = 14,
    parameter int          QUEUE_BITS   = 1,
    parameter bit          PROTECT      = 1'b0,
    // These describe its memory; see sp_store.
    parameter int          MEMORY       = 2,
    parameter bit          PRELOADED    = 1'b0,
    parameter              IMAGE_PREFIX = "",
    parameter logic [31:0] SIGNATURE    = '0,
    parameter int          CODES        = SLIDING ? WIDTH : 1  // derived
) (
    input  wire                         clk_i,
    input  wire                         rst_ni,
    input  sp_types::host_t             host_i,
    output sp_types::reply_t            reply_o,
    input  sp_types::sample_t           sample_i,
    input  wire                         run_i,
    input  wire [         QUEUE_BITS:0] received_i,
    output wire [         QUEUE_BITS:0] started_o,

    // The samples of each step, as they are multiplied. A frame's first step is also shown while idle.
    output wire [WIDTH*SAMPLE_BITS-1:0] operands_o,
    output wire                         first_operands_o,
    output wire                         last_operands_o,

    // 7 + log2(WIDTH) cycles later, the codes of that step, if it has any.
    output wire [  CODES*CODE_BITS-1:0] codes_o,  // offset binary
    output wire                         valid_o,
    output wire                         first_step_o,
    output wire                         last_step_o
);

  localparam int ROWS = PASSES * STEPS;
  localparam int ROW_BITS = $clog2(ROWS);
  localparam int STEP_BITS = STEPS > 1 ? $clog2(STEPS) : 1;
  localparam int SAMPLE_ROWS = SAMPLES / WIDTH;
  localparam int LEVELS = $clog2(WIDTH);
  localparam int INDEX_BITS = SAMPLE_ROWS > 1 ? $clog2(SAMPLE_ROWS) : 1;
  localparam int PERIOD = SLIDING ? LANES * PASSES : STEPS;
  localparam int DUE_BITS = $clog2(PERIOD + 1);
  localparam int WEIGHT_BANKS = (LANES * WIDTH * WEIGHT_BITS + 31) / 32;
  localparam int BIAS_WORD_BITS = SUM_BITS > sp_types::NARROW_SUM_BITS ? 64 : 32;
  localparam int BANKS = WEIGHT_BANKS + CODES * BIAS_WORD_BITS / 32;
  localparam int STORE_CYCLES = PROTECT ? 4 : 3;
  // Cycles from a row's data to its sum at the requantizer, and through the requantizer.
  localparam int SUM_CYCLES = 4 + LEVELS, REQUANTIZER_CYCLES = 4;

`ifndef ALTERA_RESERVED_QIS
  if (ROWS < 2 || STEPS < SAMPLE_ROWS + (SLIDING ? 0 : LANES - 1) || SAMPLES % WIDTH != 0) begin : g_bad_steps
    $error("sp_filter_bank: a pass needs a step for each row of samples, and time for its sums to leave");
  end
`endif

  typedef struct packed {
    logic                  busy;
    logic [ROW_BITS-1:0]   row;
    logic [STEP_BITS-1:0]  step;
    logic [INDEX_BITS-1:0] index;      // stays on the last sample; any further steps have zero weights
    logic [DUE_BITS-1:0]   due;        // counts round PERIOD; names a lane while it is below LANES
    logic [DUE_BITS-1:0]   first_due;  // of this pass
    logic [QUEUE_BITS:0]   started;
  } state_t;

  state_t d, q;
  sp_state #(.WIDTH($bits(q)), .PROTECT(PROTECT)) u_state (.clk_i, .rst_ni, .d_i(d), .q_o(q));

  wire last_row = q.row == ROW_BITS'(ROWS - 1);
  wire past_samples = q.step != STEP_BITS'(q.index);
  // With PAIRED, a frame's first whole filter has weights of zero. Its sum is the excess of all the others.
  wire is_excess = PAIRED && !SLIDING && q.row == ROW_BITS'(SAMPLE_ROWS - 1);
  wire emits = q.busy && q.due < DUE_BITS'(LANES) && !(SLIDING && past_samples) && !is_excess;
  wire [QUEUE_BITS-1:0] slot = q.started[QUEUE_BITS-1:0] - 1'b1;
  assign started_o = q.started;

  always_comb begin
    d = q;
    d.row = q.row + 1'b1;
    if (!q.busy || last_row) begin
      d = '0;
      d.busy = run_i && received_i != q.started;
      d.started = q.started + (QUEUE_BITS + 1)'(d.busy);
      d.first_due = SLIDING ? '0 : DUE_BITS'(LANES % PERIOD);
      d.due = d.first_due;
    end else if (q.step == STEP_BITS'(STEPS - 1)) begin
      d.step = '0;
      d.index = '0;
      if (SLIDING) d.first_due = q.first_due + DUE_BITS'(LANES);
      d.due = d.first_due;
    end else begin
      d.step = q.step + 1'b1;
      if (q.index != INDEX_BITS'(SAMPLE_ROWS - 1)) d.index = q.index + 1'b1;
      d.due = q.due == DUE_BITS'(PERIOD - 1) ? '0 : q.due + 1'b1;
    end
  end

  // ---- Each part of the state, delayed to the cycle that uses it

  wire [QUEUE_BITS-1:0] read_slot;
  wire [INDEX_BITS-1:0] read_index;
  wire blank, starts_pass;

  sp_delay #(.WIDTH(QUEUE_BITS + INDEX_BITS), .CYCLES(STORE_CYCLES - 1), .PROTECT(PROTECT)) u_address (
      .clk_i, .rst_ni, .d_i({slot, q.index}), .q_o({read_slot, read_index})
  );
  sp_delay #(.WIDTH(2), .CYCLES(STORE_CYCLES + 1), .PROTECT(PROTECT)) u_operand (
      .clk_i, .rst_ni, .d_i({q.row == '0, last_row}), .q_o({first_operands_o, last_operands_o})
  );
  // Paired products are zero only if the samples are, as well as the weights.
  sp_delay #(.WIDTH(1), .CYCLES(STORE_CYCLES), .PROTECT(PROTECT)) u_blank (
      .clk_i, .rst_ni, .d_i(PAIRED && !SLIDING && LANES > 1 && past_samples), .q_o(blank)
  );
  sp_delay #(.WIDTH(1), .CYCLES(STORE_CYCLES + LEVELS + 1), .PROTECT(PROTECT)) u_pass (
      .clk_i, .rst_ni, .d_i(q.step == '0), .q_o(starts_pass)
  );
  sp_delay #(.WIDTH(3), .CYCLES(STORE_CYCLES + SUM_CYCLES + REQUANTIZER_CYCLES), .PROTECT(PROTECT)) u_code (
      .clk_i, .rst_ni, .d_i({emits, q.row == '0, last_row}), .q_o({valid_o, first_step_o, last_step_o})
  );

  // ---- Data

  wire [WIDTH*SAMPLE_BITS-1:0] samples;
  wire [32*BANKS-1:0] row;
  wire unused_padding = ^row;

  sp_frames #(
      .SAMPLES(SAMPLES), .BEAT_SAMPLES(BEAT_SAMPLES), .SAMPLE_BITS(SAMPLE_BITS), .WIDTH(WIDTH),
      .ROW_BITS(INDEX_BITS), .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT)
  ) u_frames (
      .clk_i, .rst_ni, .sample_i, .read_slot_i(read_slot), .read_row_i(read_index), .samples_o(samples)
  );

  sp_store #(
      .MEMORY(MEMORY), .BANKS(BANKS), .ROWS(ROWS), .PROTECT(PROTECT), .PRELOADED(PRELOADED),
      .IMAGE_PREFIX(IMAGE_PREFIX), .SIGNATURE(SIGNATURE)
  ) u_store (
      .clk_i, .rst_ni, .read_i(q.busy), .row_i(q.row), .data_o(row), .host_i, .reply_o
  );

  logic [WIDTH*SAMPLE_BITS-1:0] operands_q;
  logic [LANES*WIDTH*WEIGHT_BITS-1:0] weights_q;
  wire [CODES*SUM_BITS-1:0] sums;

  always_ff @(posedge clk_i) begin
    operands_q <= blank ? '0 : samples;
    weights_q <= row[LANES*WIDTH*WEIGHT_BITS-1:0];
  end
  assign operands_o = operands_q;

  genvar n;
  generate
    if (CODES > 1) begin : g_chains
      sp_filter_chains #(
          .WIDTH(WIDTH), .STAGES(LANES / WIDTH), .PAIRED(PAIRED), .SAMPLE_BITS(SAMPLE_BITS),
          .WEIGHT_BITS(WEIGHT_BITS), .SUM_BITS(SUM_BITS)
      ) u_chains (
          .clk_i, .operands_i(operands_q), .weights_i(weights_q), .starts_pass_i(starts_pass), .sums_o(sums)
      );
    end else begin : g_lanes
      wire [DUE_BITS-1:0] due;
      wire due_is_excess;

      sp_delay #(.WIDTH(1 + DUE_BITS), .CYCLES(STORE_CYCLES + LEVELS + 2), .PROTECT(PROTECT)) u_due (
          .clk_i, .rst_ni, .d_i({is_excess, q.due}), .q_o({due_is_excess, due})
      );
      sp_filter_lanes #(
          .LANES(LANES), .WIDTH(WIDTH), .PAIRED(PAIRED), .SAMPLE_BITS(SAMPLE_BITS), .WEIGHT_BITS(WEIGHT_BITS),
          .SUM_BITS(SUM_BITS), .DUE_BITS(DUE_BITS), .PROTECT(PROTECT)
      ) u_lanes (
          .clk_i, .rst_ni, .operands_i(operands_q), .weights_i(weights_q), .starts_pass_i(starts_pass),
          .due_i(due), .is_excess_i(due_is_excess), .sum_o(sums)
      );
    end

    for (n = 0; n < CODES; n++) begin : g_code
      localparam int SHIFT_BITS = sp_types::SHIFT_FIELD_BITS, SETTING_BITS = SHIFT_BITS + SUM_BITS;
      wire [BIAS_WORD_BITS-1:0] word = row[32*WEIGHT_BANKS+n*BIAS_WORD_BITS+:BIAS_WORD_BITS];
      wire [SETTING_BITS-1:0] setting = {word[BIAS_WORD_BITS-1-:SHIFT_BITS], word[SUM_BITS-1:0]};
      wire unused_between = ^word;
      logic [SUM_CYCLES*SETTING_BITS-1:0] settings_q;

      always_ff @(posedge clk_i) settings_q <= {setting, settings_q[SUM_CYCLES*SETTING_BITS-1:SETTING_BITS]};

      sp_requantizer #(.SUM_BITS(SUM_BITS), .SHIFT_BITS(SHIFT_BITS), .CODE_BITS(CODE_BITS)) u_requantizer (
          .clk_i,
          .sum_i   (sums[n*SUM_BITS+:SUM_BITS]),
          .bias_i  (settings_q[SUM_BITS-1:0]),
          .shift_i (settings_q[SETTING_BITS-1:SUM_BITS]),
          .offset_i({1'b1, {(CODE_BITS - 1) {1'b0}}}),
          .limit_i ({CODE_BITS{1'b1}}),
          .code_o  (codes_o[n*CODE_BITS+:CODE_BITS])
      );
    end
  endgenerate

endmodule

`default_nettype wire
