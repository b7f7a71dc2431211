// Tells whether the shape of each frame is unlike the training pulses:
//
//   total = sum over the samples of costs[what is left of the sample, given those before it]
//   novel = total * scale of the frame's amplitude / 256 > threshold
//
// The scale comes from a walk through 32 bins, each {scale, lowest amplitude}, after the frame's last step.

`default_nettype none

module sp_novelty #(
    // These are sp_filter_bank's.
    parameter int          SAMPLES      = 36,
    parameter int          BEAT_SAMPLES = 1,
    parameter int          SAMPLE_BITS  = 12,
    parameter int          LANES        = 1,
    parameter int          WIDTH        = 1,
    parameter bit          PAIRED       = 1'b0,
    parameter int          PASSES       = 1,
    parameter int          STEPS        = 36,
    parameter int          SUM_BITS     = 27,
    parameter int          QUEUE_BITS   = 1,
    parameter bit          PROTECT      = 1'b0,
    // It has three memories, numbered from MEMORY: the filters, the costs and the bins.
    parameter int          MEMORY       = 2,
    parameter bit          PRELOADED    = 1'b0,
    parameter              MEMORY_DIR   = "",
    parameter logic [95:0] SIGNATURES   = '0
) (
    input  wire                  clk_i,
    input  wire                  rst_ni,
    input  sp_types::host_t      host_i,
    output sp_types::reply_t     reply_o,
    input  sp_types::sample_t    sample_i,
    input  wire                  run_i,
    input  wire [  QUEUE_BITS:0] received_i,
    output wire [  QUEUE_BITS:0] started_o,
    output wire [  QUEUE_BITS:0] judged_o,
    input  wire [          31:0] threshold_i,
    input  wire [QUEUE_BITS-1:0] novel_slot_i,
    output wire                  novel_o
);

  localparam int WEIGHT_BITS = 12, RESIDUAL_BITS = 7, COST_BITS = 12, BIN_BITS = 5, SCALE_SHIFT = 8;
  localparam int TOTAL_BITS = COST_BITS + $clog2(SAMPLES);
  localparam int LEVELS = $clog2(WIDTH);
  localparam int STORE_CYCLES = PROTECT ? 4 : 3;

`ifndef ALTERA_RESERVED_QIS
  if (PASSES * STEPS < 2 ** BIN_BITS + STORE_CYCLES || SAMPLES > 4096) begin : g_bad_steps
    $error("sp_novelty: a frame must last as long as the walk through the bins, and have at most 4096 samples");
  end
`endif

  sp_types::reply_t filters_reply, costs_reply, bins_reply;
  assign reply_o = filters_reply | costs_reply | bins_reply;

  wire [WIDTH*SAMPLE_BITS-1:0] operands;
  wire [WIDTH*RESIDUAL_BITS-1:0] residuals;
  wire first_operands, last_operands, has_residuals, first_step, last_step;

  sp_filter_bank #(
      .SAMPLES(SAMPLES), .SAMPLE_BITS(SAMPLE_BITS), .SLIDING(1'b1), .LANES(LANES), .PASSES(PASSES), .STEPS(STEPS),
      .WEIGHT_BITS(WEIGHT_BITS), .SUM_BITS(SUM_BITS), .CODE_BITS(RESIDUAL_BITS), .QUEUE_BITS(QUEUE_BITS),
      .PROTECT(PROTECT), .MEMORY(MEMORY), .PRELOADED(PRELOADED), .IMAGE_PREFIX({MEMORY_DIR, "/novelty_"}),
      .SIGNATURE(SIGNATURES[0+:32]), .BEAT_SAMPLES(BEAT_SAMPLES), .WIDTH(WIDTH), .PAIRED(PAIRED)
  ) u_filters (
      .clk_i, .rst_ni, .host_i, .reply_o(filters_reply), .sample_i, .run_i, .received_i, .started_o,
      .operands_o(operands), .first_operands_o(first_operands), .last_operands_o(last_operands),
      .codes_o(residuals), .valid_o(has_residuals), .first_step_o(first_step), .last_step_o(last_step)
  );

  wire [SAMPLE_BITS-1:0] amplitude;
  wire measured;

  sp_peak_to_peak #(.WIDTH(WIDTH), .SAMPLE_BITS(SAMPLE_BITS), .PROTECT(PROTECT)) u_amplitude (
      .clk_i, .rst_ni, .samples_i(operands), .first_i(first_operands), .last_i(last_operands),
      .measured_o(measured), .amplitude_o(amplitude)
  );

  typedef struct packed {
    logic                summed;  // the sum of the costs is that of a whole frame
    logic                walking;
    logic [BIN_BITS-1:0] bin;
    logic                scaled;  // the walk has ended
    logic                scored;
    logic [QUEUE_BITS:0] judged;
  } state_t;

  state_t d, q;
  sp_state #(.WIDTH($bits(q)), .PROTECT(PROTECT)) u_state (.clk_i, .rst_ni, .d_i(d), .q_o(q));

  wire [COST_BITS+LEVELS-1:0] cost;
  wire [31:0] bin_word;
  wire has_cost, first_cost, last_cost, first_bin, last_bin;

  sp_cost_table #(
      .WIDTH(WIDTH), .RESIDUAL_BITS(RESIDUAL_BITS), .COST_BITS(COST_BITS), .MEMORY(MEMORY + 1), .PROTECT(PROTECT),
      .PRELOADED(PRELOADED), .IMAGE_PREFIX({MEMORY_DIR, "/costs_"}), .SIGNATURE(SIGNATURES[32+:32])
  ) u_costs (
      .clk_i, .rst_ni, .read_i(has_residuals), .residuals_i(residuals), .cost_o(cost), .host_i, .reply_o(costs_reply)
  );
  sp_store #(
      .MEMORY(MEMORY + 2), .ROWS(2 ** BIN_BITS), .PROTECT(PROTECT), .PRELOADED(PRELOADED),
      .IMAGE_PREFIX({MEMORY_DIR, "/bins_"}), .SIGNATURE(SIGNATURES[64+:32])
  ) u_bins (
      .clk_i, .rst_ni, .read_i(q.walking), .row_i(q.bin), .data_o(bin_word), .host_i, .reply_o(bins_reply)
  );
  sp_delay #(.WIDTH(3), .CYCLES(STORE_CYCLES + LEVELS), .PROTECT(PROTECT)) u_cost_steps (
      .clk_i, .rst_ni, .d_i({has_residuals, first_step, last_step}), .q_o({has_cost, first_cost, last_cost})
  );
  sp_delay #(.WIDTH(2), .CYCLES(STORE_CYCLES), .PROTECT(PROTECT)) u_bin_steps (
      .clk_i, .rst_ni, .d_i({q.bin == '0, q.bin == '1}), .q_o({first_bin, last_bin})
  );

  always_comb begin
    d = q;
    d.summed = last_cost;
    d.walking = measured || (q.walking && q.bin != '1);
    if (q.walking) d.bin = q.bin + 1'b1;
    d.scaled = last_bin;
    d.scored = q.scaled;
    if (q.scored) d.judged = q.judged + 1'b1;
  end

  logic [TOTAL_BITS-1:0] sum_q, total_q;
  logic [15:0] scale_q;
  logic [TOTAL_BITS+15:0] product_q;
  logic [2**QUEUE_BITS-1:0] novel_q;
  wire [31:0] score = 32'(product_q >> SCALE_SHIFT);

  always_ff @(posedge clk_i) begin
    if (first_bin || 16'(amplitude) >= bin_word[15:0]) scale_q <= bin_word[31:16];

    sum_q <= (first_cost ? '0 : sum_q) + (has_cost ? TOTAL_BITS'(cost) : '0);
    if (q.summed) total_q <= sum_q;

    product_q <= total_q * scale_q;
    if (q.scored) novel_q[q.judged[QUEUE_BITS-1:0]] <= score > threshold_i;
  end

  assign judged_o = q.judged;
  assign novel_o = novel_q[novel_slot_i];

endmodule

`default_nettype wire
