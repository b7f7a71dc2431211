// The highest sample of a frame less its lowest, from WIDTH samples a cycle. A step may be shown more than once.

`default_nettype none

module sp_peak_to_peak #(
    parameter int WIDTH       = 1,
    parameter int SAMPLE_BITS = 12,
    parameter bit PROTECT     = 1'b0
) (
    input  wire                          clk_i,
    input  wire                          rst_ni,
    input  wire  [WIDTH*SAMPLE_BITS-1:0] samples_i,
    input  wire                          first_i,
    input  wire                          last_i,
    output wire                          measured_o,  // 1 + log2(WIDTH) cycles after last_i
    output logic [      SAMPLE_BITS-1:0] amplitude_o  // from the cycle after that
);

  localparam int LEVELS = $clog2(WIDTH);

  // A heap: node n holds the extremes of nodes 2n and 2n + 1, a cycle after them.
  wire [SAMPLE_BITS-1:0] lowest[1:2*WIDTH-1], highest[1:2*WIDTH-1];
  wire first;

  genvar n;
  generate
    for (n = 1; n < 2 * WIDTH; n++) begin : g_node
      if (n >= WIDTH) begin : g_sample
        assign {lowest[n], highest[n]} = {2{samples_i[(n-WIDTH)*SAMPLE_BITS+:SAMPLE_BITS]}};
      end else begin : g_extremes
        logic [SAMPLE_BITS-1:0] low_q, high_q;
        always_ff @(posedge clk_i) begin
          low_q <= lowest[2*n] < lowest[2*n+1] ? lowest[2*n] : lowest[2*n+1];
          high_q <= highest[2*n] < highest[2*n+1] ? highest[2*n+1] : highest[2*n];
        end
        assign {lowest[n], highest[n]} = {low_q, high_q};
      end
    end

    if (LEVELS > 0) begin : g_later
      sp_delay #(.CYCLES(LEVELS), .PROTECT(PROTECT)) u_first (.clk_i, .rst_ni, .d_i(first_i), .q_o(first));
    end else begin : g_at_once
      assign first = first_i;
    end
  endgenerate

  sp_delay #(.CYCLES(LEVELS + 1), .PROTECT(PROTECT)) u_last (.clk_i, .rst_ni, .d_i(last_i), .q_o(measured_o));

  logic [SAMPLE_BITS-1:0] lowest_q, highest_q;

  always_ff @(posedge clk_i) begin
    if (first || lowest[1] < lowest_q) lowest_q <= lowest[1];
    if (first || highest[1] > highest_q) highest_q <= highest[1];
    if (measured_o) amplitude_o <= highest_q - lowest_q;
  end

endmodule

`default_nettype wire
