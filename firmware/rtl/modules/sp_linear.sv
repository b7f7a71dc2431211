// The shared linear filters. Their codes leave as a frame of FILTERS samples, which the members read in
// place of the ADC's. The first TARGETS codes are also kept with their event, to be added to the means.

`default_nettype none

module sp_linear #(
    parameter int          FILTERS      = 2,
    parameter int          TARGETS      = 2,
    parameter int          BYPASS_SHIFT = 0,
    // These are sp_filter_bank's.
    parameter int          SAMPLES      = 4,
    parameter int          BEAT_SAMPLES = 1,
    parameter int          SAMPLE_BITS  = 12,
    parameter int          LANES        = 1,
    parameter int          WIDTH        = 1,
    parameter bit          PAIRED       = 1'b0,
    parameter int          STEPS        = 4,
    parameter int          WEIGHT_BITS  = 10,
    parameter int          SUM_BITS     = 27,
    parameter int          CODE_BITS    = 14,
    parameter int          QUEUE_BITS   = 1,
    parameter bit          PROTECT      = 1'b0,
    parameter int          MEMORY       = 2,
    parameter bit          PRELOADED    = 1'b0,
    parameter              MEMORY_DIR   = "",
    parameter logic [31:0] SIGNATURE    = '0
) (
    input  wire                  clk_i,
    input  wire                  rst_ni,
    input  sp_types::host_t      host_i,
    output sp_types::reply_t     reply_o,
    input  sp_types::sample_t    sample_i,
    input  wire                  run_i,
    input  wire [  QUEUE_BITS:0] received_i,
    output wire [  QUEUE_BITS:0] started_o,
    output wire [  QUEUE_BITS:0] filtered_o,
    output sp_types::sample_t    sample_o,
    input  wire [QUEUE_BITS-1:0] bypass_slot_i,
    output wire [TARGETS*32-1:0] bypass_o        // signed, in steps of a member's mean
);

  localparam int INDEX_BITS = $clog2(FILTERS + 1);
  localparam int PASSES = (FILTERS + 32'(PAIRED) + LANES - 1) / LANES;

  wire [CODE_BITS-1:0] code;
  wire [WIDTH*SAMPLE_BITS-1:0] unused_operands;
  wire valid, last_step, unused_first_operands, unused_last_operands, unused_first_step;

  sp_filter_bank #(
      .SAMPLES(SAMPLES), .SAMPLE_BITS(SAMPLE_BITS), .LANES(LANES), .PASSES(PASSES),
      .BEAT_SAMPLES(BEAT_SAMPLES), .WIDTH(WIDTH), .PAIRED(PAIRED),
      .STEPS(STEPS), .WEIGHT_BITS(WEIGHT_BITS), .SUM_BITS(SUM_BITS), .CODE_BITS(CODE_BITS),
      .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT), .MEMORY(MEMORY), .PRELOADED(PRELOADED),
      .IMAGE_PREFIX({MEMORY_DIR, "/linear_"}), .SIGNATURE(SIGNATURE)
  ) u_filters (
      .clk_i, .rst_ni, .host_i, .reply_o, .sample_i, .run_i, .received_i, .started_o,
      .operands_o(unused_operands), .first_operands_o(unused_first_operands), .last_operands_o(unused_last_operands),
      .codes_o(code), .valid_o(valid), .first_step_o(unused_first_step), .last_step_o(last_step)
  );

  typedef struct packed {
    logic [INDEX_BITS-1:0] index;
    logic [QUEUE_BITS:0]   filtered;
  } state_t;

  state_t d, q;
  sp_state #(.WIDTH($bits(q)), .PROTECT(PROTECT)) u_state (.clk_i, .rst_ni, .d_i(d), .q_o(q));

  // The last pass may have more lanes than there are filters left.
  wire write = valid && q.index != INDEX_BITS'(FILTERS);
  wire [QUEUE_BITS-1:0] slot = q.filtered[QUEUE_BITS-1:0];
  assign filtered_o = q.filtered;

  always_comb begin
    d = q;
    if (last_step) begin
      d.index = '0;
      d.filtered = q.filtered + 1'b1;
    end else if (write) begin
      d.index = q.index + 1'b1;
    end

    sample_o = '0;
    sample_o.valid = write;
    sample_o.slot[QUEUE_BITS-1:0] = slot;
    sample_o.index = 16'(q.index);
    sample_o.value[CODE_BITS-1:0] = code;
  end

  genvar t;
  generate
    for (t = 0; t < TARGETS; t++) begin : g_bypass
      logic [CODE_BITS-1:0] codes_q[2**QUEUE_BITS];
      always_ff @(posedge clk_i) begin
        if (write && q.index == INDEX_BITS'(t)) codes_q[slot] <= code;
      end

      wire [CODE_BITS-1:0] kept = codes_q[bypass_slot_i];
      assign bypass_o[32*t+:32] = {{(33 - CODE_BITS) {!kept[CODE_BITS-1]}}, kept[CODE_BITS-2:0]} << BYPASS_SHIFT;
    end
  endgenerate

endmodule

`default_nettype wire
